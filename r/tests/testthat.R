testthat::test_check("metaweb")

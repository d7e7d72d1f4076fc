//! Numbers as a figure prints them.

/// As short as it can be, without the traces of rounding.
pub fn exact(value: f64) -> String {
    rounded(value, 10)
}

pub fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let tidy: f64 = scientific.parse().unwrap_or(value);
    let text = match (tidy.abs(), format!("{tidy:e}").split_once('e')) {
        (0.0, _) => "0".into(),
        (1e-4..1e7, _) | (_, None) => tidy.to_string(),
        (_, Some(("1", exponent))) => power_of_ten(exponent),
        (_, Some((factor, exponent))) => format!("{factor}×{}", power_of_ten(exponent)),
    };
    text.replace('-', "−")
}

pub fn power_of_ten(exponent: impl ToString) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |sign: char| sign.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

//! What is derived from a habitat or from the results on it.

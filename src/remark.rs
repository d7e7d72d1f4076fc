//! What the program has to tell about a study or its results.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Weight {
    /// Something was dropped, assumed or left out, and the results are sound.
    Note,
    /// The results may not mean what the study's author thinks. The text names the remedy.
    Warning,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Remark {
    pub weight: Weight,
    pub text: String,
}

impl Remark {
    pub fn note(text: impl Into<String>) -> Remark {
        Remark { weight: Weight::Note, text: text.into() }
    }

    pub fn warning(text: impl Into<String>) -> Remark {
        Remark { weight: Weight::Warning, text: text.into() }
    }

    pub fn log(&self) {
        match self.weight {
            Weight::Note => log::info!("note: {}", self.text),
            Weight::Warning => log::warn!("{}", self.text),
        }
    }
}

/// The texts of the remarks of one weight.
pub fn texts(remarks: &[Remark], weight: Weight) -> Vec<&str> {
    let chosen = remarks.iter().filter(|remark| remark.weight == weight);
    chosen.map(|remark| remark.text.as_str()).collect()
}

/// Spells out the characters that a terminal would obey or that reorder a line, but for line ends
/// and tabs.
pub fn printable(text: &str) -> String {
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if !matches!(character, '\n' | '\t') && (character.is_control() || reorders(character)) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

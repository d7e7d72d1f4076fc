//! The keys that settle how a table is read, where the file leaves it open.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Separator {
    #[serde(alias = ",")]
    Comma,
    #[serde(alias = ";")]
    Semicolon,
    #[serde(alias = "\t")]
    Tab,
    /// Any run of spaces and tabs.
    #[serde(alias = " ")]
    Space,
}

impl Separator {
    pub(super) fn byte(self) -> u8 {
        match self {
            Separator::Comma => b',',
            Separator::Semicolon => b';',
            Separator::Tab => b'\t',
            Separator::Space => b' ',
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

/// What becomes of a row that lacks a value which is needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Missing {
    #[default]
    Refuse,
    Drop,
    /// In a column of names, NA and the like are names. Other gaps are refused.
    Name,
}

/// Whether a table has a row for each link or patch, or a cell for each pair.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    List,
    Matrix,
}

/// Whatever is `None` here is worked out from the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Dialect<'a> {
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<&'a str>,
    pub header: Option<bool>,
    /// `None` where the study has no keys for the table, so that messages offer none.
    pub missing: Option<Missing>,
}

/// Gathers the keys that the options of all tables share.
macro_rules! dialect_of {
    ($options:expr) => {
        $crate::formats::dialect::Dialect {
            separator: $options.separator,
            decimal: $options.decimal,
            encoding: $options.encoding.as_deref(),
            header: $options.header,
            missing: Some($options.missing),
        }
    };
}

pub(super) use dialect_of;

//! Numbers as they are spelled in any locale: 1234.5, 1234,5, 1,234.5, 1.234,5 and 1 234,5.

use super::dialect::Decimal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Numeral {
    /// A number with one meaning, and the decimal mark that its spelling implies.
    Plain(f64, Option<Decimal>),
    /// A number such as 1,234, whose only mark may set off decimals or thousands.
    Ambiguous { mark: Decimal, fraction: f64 },
}

impl Numeral {
    /// Reads a finite number.
    pub fn parse(cell: &str) -> Option<Numeral> {
        if let Ok(value) = cell.parse::<f64>() {
            return value.is_finite().then(|| Numeral::with_one_mark(cell, value, Decimal::Point));
        }
        let is_allowed =
            |c: char| c.is_ascii_digit() || is_spacer(c) || ".,+-\u{2212}eE".contains(c);
        if !cell.chars().all(is_allowed) {
            return None;
        }
        let cell = cell.replace('\u{2212}', "-").replace(is_spacer, " ");
        [(Decimal::Point, '.', ','), (Decimal::Comma, ',', '.')].into_iter().find_map(
            |(decimal, mark, other)| {
                let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
                if !whole.contains([other, ' ']) {
                    let plain = cell.replace(mark, ".");
                    let value = plain.parse().ok().filter(|value: &f64| value.is_finite())?;
                    return Some(Numeral::with_one_mark(&plain, value, decimal));
                }
                let grouping = if whole.contains(' ') { ' ' } else { other };
                let has_mark = cell.contains(mark);
                let lone = grouping == other && !has_mark && whole.matches(other).count() == 1;
                if lone || !is_grouped(whole, grouping) {
                    return None;
                }
                let value: f64 =
                    format!("{}.{fraction}", whole.replace(grouping, "")).parse().ok()?;
                let implied = (has_mark || grouping == other).then_some(decimal);
                value.is_finite().then_some(Numeral::Plain(value, implied))
            },
        )
    }

    /// `plain` spells `value` with a point in place of the `mark`.
    fn with_one_mark(plain: &str, value: f64, mark: Decimal) -> Numeral {
        if !plain.contains('.') {
            Numeral::Plain(value, None)
        } else if plain.len() <= 8 && is_grouped(plain, '.') {
            Numeral::Ambiguous { mark, fraction: value }
        } else {
            Numeral::Plain(value, Some(mark))
        }
    }

    /// The value in a file with this decimal mark, unless the spelling contradicts it.
    pub fn value(self, decimal: Decimal) -> Option<f64> {
        match self {
            Numeral::Plain(value, implied) => implied.is_none_or(|m| m == decimal).then_some(value),
            Numeral::Ambiguous { mark, fraction } if mark == decimal => Some(fraction),
            Numeral::Ambiguous { fraction, .. } => Some((fraction * 1000.0).round()),
        }
    }
}

fn is_spacer(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '\u{2019}')
}

fn is_grouped(whole: &str, mark: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.trim_start_matches(['-', '+']).split(mark);
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// Whether a cell is blank, or holds what R, Excel, pandas or a database write for no value.
pub fn is_missing(cell: &str) -> bool {
    let spellings = [
        "", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "#ref!", "#value!", "#div/0!",
        "#name?", "#num!",
    ];
    spellings.iter().any(|spelling| cell.eq_ignore_ascii_case(spelling))
}

/// The value of a cell of a matrix that marks links with words.
pub fn flag(cell: &str) -> Option<f64> {
    let flags = [("true", 1.0), ("false", 0.0), ("x", 1.0)];
    flags.iter().find(|(word, _)| cell.eq_ignore_ascii_case(word)).map(|&(_, value)| value)
}

/// The value of a cell that says whether something is so.
pub fn presence(cell: &str) -> Option<f64> {
    let is_one_of = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    let is_yes = is_one_of(&["1", "1.0", "yes", "y", "t", "present"]);
    let is_no = is_one_of(&["0", "0.0", "no", "n", "f", "absent"]);
    flag(cell).or((is_yes || is_no).then_some(f64::from(is_yes)))
}

pub fn is_number(cell: &str) -> bool {
    Numeral::parse(cell).is_some()
}

/// Whether a cell holds something that is neither a number nor the lack of one.
pub fn is_text(cell: &str) -> bool {
    !is_number(cell) && !is_missing(cell)
}

/// A whole number, also as pandas (7.0) and R (1e+05) write it.
pub fn whole_number(cell: &str) -> Option<i128> {
    let suffixes = [".0", ",0", ".00", ",00"];
    let bare = suffixes.iter().find_map(|suffix| cell.strip_suffix(suffix)).unwrap_or(cell);
    bare.parse().ok().or_else(|| {
        let value: f64 = cell.parse().ok()?;
        let exact = value.fract() == 0.0 && value.abs() < 1e15;
        (exact && (cell.contains("e+") || cell.contains("E+"))).then_some(value as i128)
    })
}

/// An angle in degrees and minutes or with a hemisphere, such as 61°06'30"N or 8.5 W.
pub fn angle(cell: &str) -> Option<f64> {
    let is_hemisphere = |c: char| "NSEW".contains(c);
    let bare = cell.trim_matches(is_hemisphere).trim();
    let hemisphere = cell.chars().find(|&c| is_hemisphere(c));
    let is_mark = |c: char| "°º'′’\"″”: ".contains(c);
    if hemisphere.is_none() && !bare.contains(['°', 'º', ':'])
        || cell.matches(is_hemisphere).count() > 1
    {
        return None;
    }
    let parts = bare.trim_start_matches('-').split(is_mark).filter(|part| !part.is_empty());
    let number = |part: &str| {
        part.replace(',', ".")
            .parse()
            .ok()
            .filter(|_| part.chars().all(|c| c.is_ascii_digit() || ".,".contains(c)))
    };
    let size = match parts.map(number).collect::<Option<Vec<f64>>>()?[..] {
        [degrees] => degrees,
        [degrees, minutes @ ..60.0] => degrees + minutes / 60.0,
        [degrees, minutes @ ..60.0, seconds @ ..=60.0] => {
            degrees + minutes / 60.0 + seconds / 3600.0
        }
        _ => return None,
    };
    Some(if bare.starts_with('-') || matches!(hemisphere, Some('S' | 'W')) { -size } else { size })
}

//! Colours that readers with any common colour blindness can tell apart.

pub type Colour = [u8; 3];

pub const INK: Colour = [34, 34, 34];
pub const GREY: Colour = [120, 120, 120];
pub const FAINT: Colour = [232, 232, 232];
pub const WHITE: Colour = [255, 255, 255];
/// What stands out against ink. No series has it, so one legend can serve both.
pub const ACCENT: Colour = [187, 48, 88];

/// The palette of Okabe and Ito, with indigo for its black, and olive for its yellow, which is too
/// pale on white.
pub const SERIES: [Colour; 8] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [51, 34, 136],
    [153, 153, 51],
];

pub fn series(place: usize) -> Colour {
    SERIES[place % SERIES.len()]
}

/// Viridis, for a share from 0 to 1. Its lightness rises steadily.
pub fn shade(share: f64) -> Colour {
    colorous::VIRIDIS.eval_continuous(share.clamp(0.0, 1.0)).as_array()
}

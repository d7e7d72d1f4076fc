//! Turns a [`figure::Figure`], which holds data and no pixels, into a file. Nothing here knows
//! about archives or ecology.

pub mod colours;
pub mod encoding;
pub mod figure;
pub mod numerals;
pub mod page;

mod axes;
mod canvas;
mod font;
mod legend;
mod marks;
mod scale;

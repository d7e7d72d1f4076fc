//! The states of patches, as the rules store them.
//!
//! A cell is one word that numbers a chain, or several that hold a set of species. A bare patch
//! is all zeros, and the last word tells whether a cell is void or pending.

use bytemuck::Pod;
use std::ops::BitOr;

pub trait Word: Pod + Eq + Default + BitOr<Output = Self> {
    /// No patch, or a destroyed one. It never changes and sends no colonists.
    const VOID: Self;
    /// The cell depends on another block, which has not answered yet.
    const PENDING: Self;
    /// Whether a cell may have more than one word.
    const IS_WIDE: bool;
}

impl Word for u8 {
    const VOID: u8 = 1;
    const PENDING: u8 = 2;
    const IS_WIDE: bool = false;
}

impl Word for u32 {
    const VOID: u32 = 1;
    const PENDING: u32 = 2;
    const IS_WIDE: bool = false;
}

impl Word for u64 {
    const VOID: u64 = 1 << 62;
    const PENDING: u64 = 1 << 63;
    const IS_WIDE: bool = true;
}

/// How many numbers of chains, or bits of a set, the void and the pending cell take.
pub const RESERVED: usize = 2;

#[inline(always)]
pub fn is_void<W: Word>(cell: &[W]) -> bool {
    cell.last() == Some(&W::VOID)
}

#[inline(always)]
pub fn is_pending<W: Word>(cell: &[W]) -> bool {
    cell.last() == Some(&W::PENDING)
}

#[inline(always)]
pub fn is_bare<W: Word>(cell: &[W]) -> bool {
    cell.iter().fold(W::default(), |any, &word| any | word) == W::default()
}

#[inline(always)]
pub fn is_occupied<W: Word>(cell: &[W]) -> bool {
    !is_bare(cell) & !is_void(cell)
}

#[inline(always)]
pub fn set_pending<W: Word>(cell: &mut [W]) {
    cell[cell.len() - 1] = W::PENDING;
}

#[derive(Clone)]
pub struct Cells<W> {
    pub words: Vec<W>,
    width: usize,
}

impl<W: Word> Cells<W> {
    pub fn void(count: usize, width: usize) -> Cells<W> {
        let mut cells = Cells { words: vec![W::default(); count * width], width };
        let width = cells.width();
        cells.words.chunks_exact_mut(width).for_each(|cell| cell[width - 1] = W::VOID);
        cells
    }

    /// The words of one cell. For a chain the compiler knows it.
    #[inline(always)]
    fn width(&self) -> usize {
        if W::IS_WIDE { self.width } else { 1 }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[W] {
        &self.words[index * self.width()..(index + 1) * self.width()]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, index: usize) -> &mut [W] {
        let width = self.width();
        &mut self.words[index * width..(index + 1) * width]
    }

    #[inline(always)]
    pub fn range(&self, cells: std::ops::Range<usize>) -> impl Iterator<Item = &[W]> {
        self.words[cells.start * self.width()..cells.end * self.width()].chunks_exact(self.width())
    }

    #[inline(always)]
    pub fn copy(&mut self, from: usize, to: usize) {
        let width = self.width();
        self.words.copy_within(from * width..(from + 1) * width, to * width);
    }

    #[inline(always)]
    pub fn push(&mut self, cell: &[W]) {
        self.words.extend_from_slice(&cell[..self.width()]);
    }

    #[inline(always)]
    pub fn push_pending(&mut self) {
        self.words.extend(std::iter::repeat_n(W::default(), self.width() - 1));
        self.words.push(W::PENDING);
    }

    /// Short stretches of cells that together hold every species. A nearly empty habitat has few.
    pub fn populated(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        const STRETCH: usize = 32;
        let holds_any = |words: &[W]| {
            let any = words.iter().fold(W::default(), |any, &word| any | word);
            any != W::default() && (W::IS_WIDE || any != W::VOID)
        };
        let stretches = (0..).step_by(STRETCH).zip(self.words.chunks(STRETCH * self.width()));
        stretches
            .filter(move |(_, words)| holds_any(words))
            .map(|(first, words)| first..first + words.len() / self.width())
    }
}

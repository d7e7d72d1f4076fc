//! A zlib stream (RFC 1950 and 1951) of numbers, made a word of eight bytes at a time.
//!
//! A general encoder looks for a repeat at every byte, and takes longer than many a simulation.
//! Results repeat as whole numbers, as time averages do, or share their leading bytes with the
//! number before, as smooth fields do. Looking for just these two is several times as fast.

use super::huffman::{Bits, Code, codes};

const WORD: usize = 8;
/// A copy reaches back this many words, and has at most this many.
const WINDOW: usize = 4096;
const LONGEST_COPY: usize = 32;
const SHORTEST_COPY_BYTES: usize = 3;
const HASH_BITS: u32 = 13;
/// Each block has codes of its own.
const BLOCK_WORDS: usize = 8191;

const END_OF_BLOCK: usize = 256;
const SYMBOLS: usize = 286;
const DISTANCE_SYMBOLS: usize = 30;
/// The order in which a block lists the lengths of the codes of its code lengths.
const LENGTH_ORDER: [u8; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// Some bytes as they are, and then a copy of earlier ones. Together they are whole words.
#[derive(Clone, Copy)]
struct Step {
    plain: u8,
    /// In bytes, and 0 for no copy.
    length: u16,
    distance: u16,
}

/// A symbol, and the bits that tell apart the numbers that it stands for.
struct Symbol {
    number: usize,
    extra: Code,
}

pub fn deflated(bytes: &[u8]) -> Vec<u8> {
    let (words, rest) = bytes.as_chunks::<WORD>();
    let mut bits = Bits::with_room(bytes.len() + bytes.len() / 1024 + 64);
    bits.put_bytes(&[0x78, 0x01]);
    let mut last_seen = vec![0; 1 << HASH_BITS];
    let mut steps = Vec::with_capacity(BLOCK_WORDS.min(words.len()));
    for start in (0..words.len()).step_by(BLOCK_WORDS) {
        let so_far = &words[..words.len().min(start + BLOCK_WORDS)];
        steps.clear();
        let counts = find_steps(so_far, start, &mut last_seen, &mut steps);
        put_block(&mut bits, &so_far[start..], &steps, counts);
    }
    put_stored(&mut bits, rest, true);
    bits.put_bytes(&simd_adler32::adler32(&bytes).to_be_bytes());
    bits.into_bytes()
}

/// How often a block uses each symbol.
struct Counts {
    symbols: [u32; SYMBOLS],
    distances: [u32; DISTANCE_SYMBOLS],
    extra_bits: u32,
}

/// Covers the words from `start` on. `last_seen` has the last place of the words with each hash.
fn find_steps(
    words: &[[u8; WORD]],
    start: usize,
    last_seen: &mut [u32],
    steps: &mut Vec<Step>,
) -> Counts {
    let mut counts =
        Counts { symbols: [0; SYMBOLS], distances: [0; DISTANCE_SYMBOLS], extra_bits: 0 };
    let word = |place: usize| u64::from_le_bytes(words[place]);
    let hash = |word: u64| {
        ((word ^ word >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - HASH_BITS)) as usize
    };
    let mut place = start;
    while place < words.len() {
        let own = word(place);
        let earlier = std::mem::replace(&mut last_seen[hash(own)], place as u32) as usize;
        let step = if word(earlier) == own && (1..=WINDOW).contains(&(place - earlier)) {
            let later = words[place + 1..].iter().zip(&words[earlier + 1..]).take(LONGEST_COPY - 1);
            let length = 1 + later.take_while(|(a, b)| a == b).count();
            let last = place + length - 1;
            last_seen[hash(word(last))] = last as u32;
            Step {
                plain: 0,
                length: (WORD * length) as u16,
                distance: (WORD * (place - earlier)) as u16,
            }
        } else {
            let before = if place == 0 { !own } else { word(place - 1) };
            let shared = (own ^ before).leading_zeros() as usize / 8;
            let shared = if shared < SHORTEST_COPY_BYTES { 0 } else { shared };
            words[place][..WORD - shared].iter().for_each(|&it| counts.symbols[it as usize] += 1);
            Step { plain: (WORD - shared) as u8, length: shared as u16, distance: WORD as u16 }
        };
        if step.length > 0 {
            let length = Symbol::of_length(step.length);
            let distance = Symbol::of_distance(step.distance);
            counts.symbols[length.number] += 1;
            counts.distances[distance.number] += 1;
            counts.extra_bits += length.extra.length + distance.extra.length;
        }
        steps.push(step);
        place += step.words();
    }
    counts.symbols[END_OF_BLOCK] = 1;
    counts
}

fn put_block(bits: &mut Bits, words: &[[u8; WORD]], steps: &[Step], counts: Counts) {
    let symbols = codes(&counts.symbols);
    let distances = codes(&counts.distances);
    let all = || symbols.iter().chain(&distances);
    let uses = counts.symbols.iter().chain(&counts.distances);
    let coded: u32 = all().zip(uses).map(|(code, uses)| 4 + code.length * uses).sum();
    if (coded + counts.extra_bits) as usize / 8 + 16 >= size_of_val(words) {
        return put_stored(bits, words.as_flattened(), false);
    }
    // A block that is not the last, has its own codes, and lists them all in four bits each.
    bits.put(Code::new(0b100, 3));
    bits.put(Code::new((SYMBOLS - 257) as u64, 5));
    bits.put(Code::new((DISTANCE_SYMBOLS - 1) as u64, 5));
    bits.put(Code::new((LENGTH_ORDER.len() - 4) as u64, 4));
    LENGTH_ORDER.iter().for_each(|&it| bits.put(Code::new(if it < 16 { 4 } else { 0 }, 3)));
    all().for_each(|code| bits.put(Code::new(code.length.into(), 4).reversed()));
    let mut place = 0;
    for step in steps {
        for four in words[place][..step.plain as usize].chunks(4) {
            bits.put(four.iter().fold(Code::default(), |all, &it| all.then(symbols[it as usize])));
        }
        if step.length > 0 {
            let length = Symbol::of_length(step.length);
            let distance = Symbol::of_distance(step.distance);
            let length = symbols[length.number].then(length.extra);
            bits.put(length.then(distances[distance.number].then(distance.extra)));
        }
        place += step.words();
    }
    bits.put(symbols[END_OF_BLOCK]);
}

/// A block of fewer than 65,536 bytes as they are.
fn put_stored(bits: &mut Bits, bytes: &[u8], is_last: bool) {
    let length = bytes.len() as u16;
    bits.put(Code::new(is_last.into(), 3));
    bits.put_bytes([length.to_le_bytes(), (!length).to_le_bytes()].as_flattened());
    bits.put_bytes(bytes);
}

impl Step {
    fn words(self) -> usize {
        (usize::from(self.plain) + usize::from(self.length)) / WORD
    }
}

/// The tables of RFC 1951, Section 3.2.5, have four lengths and two distances to each doubling.
impl Symbol {
    fn of_length(length: u16) -> Symbol {
        Symbol::new(u32::from(length) - SHORTEST_COPY_BYTES as u32, 2, END_OF_BLOCK + 1)
    }

    fn of_distance(distance: u16) -> Symbol {
        Symbol::new(u32::from(distance) - 1, 1, 0)
    }

    /// `kept` bits after the leading one go into the symbol, and the others are extra.
    fn new(value: u32, kept: u32, first: usize) -> Symbol {
        let extra = (value | 1 << kept).ilog2() - kept;
        let number = first + ((extra << kept) + (value >> extra)) as usize;
        Symbol { number, extra: Code::new((value & ((1 << extra) - 1)).into(), extra) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use std::io::Read;

    fn inflated(bytes: &[u8]) -> Vec<u8> {
        let mut found = Vec::new();
        flate2::read::ZlibDecoder::new(bytes).read_to_end(&mut found).unwrap();
        found
    }

    #[test]
    fn any_numbers_come_back_from_another_inflater() {
        for seed in 0..400 {
            let key = Key::new(seed);
            let decades = |name, most: f64| most.powf(key.named(name).uniform());
            let period = [4096, 4097, decades("period", 1e5) as u64][seed as usize % 3];
            let levels = decades("levels", 1e18);
            let offset = decades("offset", 1e12) - 1.0;
            let skew = decades("skew", 30.0);
            let value = |place: u64| {
                let draw = key.with(place % period).uniform().powf(skew);
                offset + (draw * levels).floor() / levels
            };
            let values = Vec::from_iter((0..decades("count", 7e4) as u64).map(value));
            let bytes: &[u8] = bytemuck::cast_slice(&values);
            let bytes = &bytes[..bytes.len() - seed as usize % 9];
            assert_eq!(inflated(&deflated(bytes)), bytes, "seed {seed}");
        }
    }

    #[test]
    fn repeats_shrink_and_noise_hardly_grows() {
        let share = |value: &dyn Fn(f64) -> u64| {
            let words = Vec::from_iter((0..1 << 16).map(|it| value(Key::new(it).uniform())));
            let bytes: &[u8] = bytemuck::cast_slice(&words);
            assert_eq!(inflated(&deflated(bytes)), bytes);
            deflated(bytes).len() as f64 / bytes.len() as f64
        };
        assert!(share(&|_| f64::NAN.to_bits()) < 0.01);
        assert!(share(&|draw| ((64.0 * draw).floor() / 63.0).to_bits()) < 0.25);
        assert!(share(&|draw| (1.0 + 1e-9 * draw).to_bits()) < 0.5);
        assert!(share(&|draw| draw.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15)) < 1.001);
    }
}

//! Huffman codes, and a stream of bits, as Deflate has them (RFC 1951, Section 3.2.2).

/// Four codes of this length fit into one `put`.
const LONGEST: u32 = 14;

/// Some bits, of which the lowest goes first.
#[derive(Clone, Copy, Default)]
pub struct Code {
    bits: u64,
    pub length: u32,
}

pub struct Bits {
    bytes: Vec<u8>,
    /// The bytes that are whole.
    length: usize,
    /// Fewer than eight bits.
    waiting: Code,
}

impl Code {
    pub fn new(bits: u64, length: u32) -> Code {
        Code { bits, length }
    }

    pub fn then(self, next: Code) -> Code {
        Code { bits: self.bits | next.bits << self.length, length: self.length + next.length }
    }

    /// It must have a bit.
    pub fn reversed(self) -> Code {
        Code { bits: self.bits.reverse_bits() >> (64 - self.length), ..self }
    }
}

impl Bits {
    /// For at most this many bytes.
    pub fn with_room(bytes: usize) -> Bits {
        Bits { bytes: vec![0; bytes + 8], length: 0, waiting: Code::default() }
    }

    /// At most 56 bits.
    pub fn put(&mut self, code: Code) {
        let all = self.waiting.then(code);
        self.bytes[self.length..][..8].copy_from_slice(&all.bits.to_le_bytes());
        self.length += all.length as usize / 8;
        self.waiting = Code { bits: all.bits >> (all.length & !7), length: all.length % 8 };
    }

    /// They start at the next whole byte.
    pub fn put_bytes(&mut self, bytes: &[u8]) {
        self.length += usize::from(std::mem::take(&mut self.waiting).length > 0);
        self.bytes[self.length..][..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }

    /// The last thing put must be bytes.
    pub fn into_bytes(mut self) -> Vec<u8> {
        self.bytes.truncate(self.length);
        self.bytes
    }
}

/// The canonical code for symbols that are used so many times. The first two always get one,
/// since a code needs two symbols to be complete.
pub fn codes<const N: usize>(counts: &[u32; N]) -> [Code; N] {
    let used = (0..N).filter(|&symbol| counts[symbol] > 0 || symbol < 2);
    let mut leaves = Vec::from_iter(used.map(|symbol| (counts[symbol], symbol)));
    leaves.sort_unstable();
    // Taking rare symbols for less rare makes the tree shallower.
    let with_floor = |doublings: u32| depths(leaves.iter().map(|leaf| leaf.0.max(1 << doublings)));
    let is_short = |depths: &Vec<u32>| depths.iter().all(|&depth| depth <= LONGEST);
    let depths = (0..).map(with_floor).find(is_short).expect("equal weights give a flat tree");
    let mut by_length = Vec::from_iter(depths.into_iter().zip(leaves.iter().map(|leaf| leaf.1)));
    by_length.sort_unstable();
    let mut codes = [Code::default(); N];
    // The next free code, with zeros up to the greatest length.
    let mut next = 0;
    for (length, symbol) in by_length {
        codes[symbol] = Code::new(next >> (LONGEST - length), length).reversed();
        next += 1 << (LONGEST - length);
    }
    codes
}

/// The depth of each leaf in the Huffman tree of ascending weights. Joined nodes arise in
/// ascending order too, so the lightest is always at the front of one of the two lists.
fn depths(weights: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut weights = Vec::from_iter(weights);
    let leaves = weights.len();
    let mut parents = vec![0; 2 * leaves - 1];
    let mut next_leaf = 0;
    let mut next_joined = leaves;
    for node in leaves..parents.len() {
        let mut weight = 0;
        for _ in 0..2 {
            let is_leaf = next_leaf < leaves
                && weights.get(next_joined).is_none_or(|&joined| weights[next_leaf] <= joined);
            let lightest = if is_leaf { &mut next_leaf } else { &mut next_joined };
            weight += weights[*lightest];
            parents[*lightest] = node;
            *lightest += 1;
        }
        weights.push(weight);
    }
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len() - 1).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    depths.truncate(leaves);
    depths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_those_worked_by_hand_and_never_too_long() {
        let found = codes(&[20, 40, 0, 9, 10]).map(|code| (code.bits, code.length));
        assert_eq!(found, [(0b01, 2), (0b0, 1), (0, 0), (0b011, 3), (0b111, 3)]);
        let steep: [u32; 24] = std::array::from_fn(|symbol| 1 << symbol);
        let lengths = codes(&steep).map(|code| code.length);
        assert!(lengths.iter().all(|length| (1..=LONGEST).contains(length)));
        assert_eq!(lengths.iter().map(|length| 1 << (LONGEST - length)).sum::<u32>(), 1 << LONGEST);
    }
}

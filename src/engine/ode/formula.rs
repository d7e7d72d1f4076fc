//! Straight-line arithmetic that is built once for a web and then run on many patches at a time.
//!
//! The closures are long sums of products whose shape depends on the web. As a list of operations
//! they need no branches per patch, and their exact derivatives come from the same list.

use crate::simd::vectorized;
use std::ops::Range;

/// How many patches each operation handles.
pub const TILE: usize = 32;
type Lanes = [f64; TILE];

pub type Register = usize;
/// Always holds 1.
pub const ONE: Register = 0;

/// A quotient counts as 0 below this denominator, where the share of nothing is undefined.
const TINY: f64 = 1e-140;

#[derive(Clone, Copy)]
enum Operation {
    Clear(u32),
    AddProduct { to: u32, a: u32, b: u32, factor: f64 },
    Divide { to: u32, a: u32, b: u32 },
}

/// The inputs are in the registers after [`ONE`], and the outputs follow them.
pub struct Formula {
    operations: Vec<Operation>,
    inputs: usize,
    in_use: usize,
    registers: usize,
}

impl Formula {
    pub fn new(inputs: usize, outputs: usize) -> Formula {
        let mut formula =
            Formula { operations: Vec::new(), inputs, in_use: 1 + inputs, registers: 1 + inputs };
        (0..outputs).for_each(|_| _ = formula.zero());
        formula
    }

    pub fn input(&self, index: usize) -> Register {
        1 + index
    }

    pub fn output(&self, index: usize) -> Register {
        1 + self.inputs + index
    }

    fn fresh(&mut self) -> Register {
        self.in_use += 1;
        self.registers = self.registers.max(self.in_use);
        self.in_use - 1
    }

    pub fn zero(&mut self) -> Register {
        let register = self.fresh();
        self.operations.push(Operation::Clear(register as u32));
        register
    }

    /// `to` += `factor` · `a` · `b`
    pub fn add(&mut self, to: Register, factor: f64, a: Register, b: Register) {
        if factor != 0.0 {
            self.operations.push(Operation::AddProduct {
                to: to as u32,
                a: a as u32,
                b: b as u32,
                factor,
            });
        }
    }

    pub fn product(&mut self, factor: f64, a: Register, b: Register) -> Register {
        let register = self.zero();
        self.add(register, factor, a, b);
        register
    }

    pub fn ratio(&mut self, a: Register, b: Register) -> Register {
        let to = self.fresh();
        self.operations.push(Operation::Divide { to: to as u32, a: a as u32, b: b as u32 });
        to
    }

    /// Builds a part whose new registers are free again afterwards.
    pub fn scope(&mut self, build: impl FnOnce(&mut Formula)) {
        let in_use = self.in_use;
        build(self);
        self.in_use = in_use;
    }

    pub fn length(&self) -> usize {
        self.operations.len()
    }
}

/// The registers of a formula, each with a value and a derivative.
pub struct Machine<'a> {
    formula: &'a Formula,
    values: Vec<Lanes>,
    slopes: Vec<Lanes>,
}

/// The ranges of patches that fill the lanes one after another.
pub fn tiles(patches: usize) -> impl Iterator<Item = Range<usize>> {
    (0..patches).step_by(TILE).map(move |start| start..patches.min(start + TILE))
}

fn load(registers: &mut [Lanes], fields: &[f64], patches: usize, tile: &Range<usize>) {
    for (lanes, field) in registers.iter_mut().zip(fields.chunks(patches)) {
        match field[tile.start..].first_chunk() {
            Some(whole) => *lanes = *whole,
            None => lanes[..tile.len()].copy_from_slice(&field[tile.clone()]),
        }
    }
}

impl<'a> Machine<'a> {
    pub fn new(formula: &'a Formula) -> Machine<'a> {
        let slopes = vec![[0.0; TILE]; formula.registers];
        let mut values = slopes.clone();
        values[ONE] = [1.0; TILE];
        Machine { formula, values, slopes }
    }

    /// Sets the inputs from `first` on to a tile of consecutive fields.
    pub fn load(&mut self, first: usize, fields: &[f64], patches: usize, tile: &Range<usize>) {
        load(&mut self.values[1 + first..], fields, patches, tile);
    }

    /// Sets the direction in which to differentiate.
    pub fn load_slopes(
        &mut self,
        first: usize,
        fields: &[f64],
        patches: usize,
        tile: &Range<usize>,
    ) {
        load(&mut self.slopes[1 + first..], fields, patches, tile);
    }

    pub fn set(&mut self, input: usize, value: f64) {
        self.values[1 + input] = [value; TILE];
    }

    pub fn value(&self, output: usize) -> &Lanes {
        &self.values[self.formula.output(output)]
    }

    pub fn slope(&self, output: usize) -> &Lanes {
        &self.slopes[self.formula.output(output)]
    }

    pub fn run(&mut self) {
        vectorized(
            #[inline(always)]
            || self.execute::<false>(),
        );
    }

    pub fn run_with_slopes(&mut self) {
        vectorized(
            #[inline(always)]
            || self.execute::<true>(),
        );
    }

    #[inline(always)]
    fn execute<const SLOPES: bool>(&mut self) {
        let (values, slopes) = (&mut self.values[..], &mut self.slopes[..]);
        for operation in &self.formula.operations {
            match *operation {
                Operation::Clear(to) => {
                    values[to as usize] = [0.0; TILE];
                    if SLOPES {
                        slopes[to as usize] = [0.0; TILE];
                    }
                }
                Operation::AddProduct { to, a, b, factor } => {
                    let [to, a, b] = [to as usize, a as usize, b as usize];
                    if SLOPES {
                        slopes[to] = each(|i| {
                            slopes[to][i]
                                + factor
                                    * (slopes[a][i] * values[b][i] + values[a][i] * slopes[b][i])
                        });
                    }
                    values[to] = each(|i| values[to][i] + factor * (values[a][i] * values[b][i]));
                }
                Operation::Divide { to, a, b } => {
                    let [to, a, b] = [to as usize, a as usize, b as usize];
                    let inverse =
                        each(|i| if values[b][i] > TINY { 1.0 / values[b][i] } else { 0.0 });
                    values[to] = each(|i| values[a][i] * inverse[i]);
                    if SLOPES {
                        slopes[to] =
                            each(|i| (slopes[a][i] - values[to][i] * slopes[b][i]) * inverse[i]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn each(lane: impl Fn(usize) -> f64) -> Lanes {
    let mut lanes = [0.0; TILE];
    for (index, value) in lanes.iter_mut().enumerate() {
        *value = lane(index);
    }
    lanes
}

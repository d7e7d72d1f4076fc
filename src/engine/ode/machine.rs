//! Runs a formula on a tile of patches, for its values and its derivatives.

use super::formula::{Action, Formula, ONE, Operation};
use crate::simd::vectorized;
use std::ops::Range;
use std::rc::Rc;

/// How many patches each operation handles.
const TILE: usize = 32;

/// A denominator vanishes below this.
const TINY: f64 = 1e-140;

/// A value for each patch of a tile, on whole cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f64; TILE]);

const ZEROS: Lanes = Lanes([0.0; TILE]);

/// The ranges of patches that fill the lanes one after another.
pub fn tiles(patches: usize) -> impl Iterator<Item = Range<usize>> {
    (0..patches).step_by(TILE).map(move |start| start..patches.min(start + TILE))
}

/// The registers of a formula, each with a value and a derivative.
pub struct Machine {
    formula: Rc<Formula>,
    values: Vec<Lanes>,
    slopes: Vec<Lanes>,
    /// The operands of each operation, for running backwards.
    tape: Vec<[Lanes; 2]>,
}

fn load(registers: &mut [Lanes], fields: &[f64], patches: usize, tile: &Range<usize>) {
    for (lanes, field) in registers.iter_mut().zip(fields.chunks(patches)) {
        match field[tile.start..].first_chunk() {
            Some(whole) => lanes.0 = *whole,
            None => lanes.0[..tile.len()].copy_from_slice(&field[tile.clone()]),
        }
    }
}

impl Machine {
    pub fn new(formula: &Rc<Formula>) -> Machine {
        let slopes = vec![ZEROS; formula.registers()];
        let mut values = slopes.clone();
        values[ONE] = Lanes([1.0; TILE]);
        Machine { formula: formula.clone(), values, slopes, tape: Vec::new() }
    }

    /// Sets the inputs from `first` on to a tile of consecutive fields.
    pub fn load(&mut self, first: usize, fields: &[f64], patches: usize, tile: &Range<usize>) {
        load(&mut self.values[self.formula.input(first)..], fields, patches, tile);
    }

    /// Sets the direction in which to differentiate.
    pub fn load_slopes(
        &mut self,
        first: usize,
        fields: &[f64],
        patches: usize,
        tile: &Range<usize>,
    ) {
        load(&mut self.slopes[self.formula.input(first)..], fields, patches, tile);
    }

    pub fn set(&mut self, input: usize, value: f64) {
        self.values[self.formula.input(input)] = Lanes([value; TILE]);
    }

    pub fn value(&self, output: usize) -> &[f64] {
        &self.values[self.formula.output(output)].0
    }

    pub fn slope(&self, output: usize) -> &[f64] {
        &self.slopes[self.formula.output(output)].0
    }

    pub fn run(&mut self) {
        let Machine { formula, values, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for operation in formula.operations() {
                    set_value(operation, values);
                }
            },
        );
    }

    pub fn run_with_slopes(&mut self) {
        let Machine { formula, values, slopes, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for operation in formula.operations() {
                    set_slope(operation, values, slopes);
                    set_value(operation, values);
                }
            },
        );
    }

    /// Gives an output its weights in the sum that `run_backwards` differentiates.
    pub fn weigh(&mut self, output: usize, factor: f64, weights: &[f64]) {
        let lanes = &mut self.slopes[self.formula.output(output)].0;
        lanes.iter_mut().zip(weights).for_each(|(lane, weight)| *lane = factor * weight);
    }

    /// Leaves the derivative of that sum by each input in the input's slope, and uses up the
    /// weights. A machine must not run both this way and with slopes.
    pub fn run_backwards(&mut self) {
        let Machine { formula, values, slopes, tape } = self;
        slopes[..formula.output(0)].fill(ZEROS);
        tape.resize(formula.length(), [ZEROS; 2]);
        vectorized(
            #[inline(always)]
            || {
                for (operation, operands) in formula.operations().iter().zip(tape.iter_mut()) {
                    let [_, a, b] = operation.registers();
                    *operands = [values[a], values[b]];
                    set_value(operation, values);
                }
                for (operation, operands) in formula.operations().iter().zip(tape.iter()).rev() {
                    pass_back(operation, operands, slopes);
                }
            },
        );
    }

    /// Adds those derivatives, from the input `first` on, to a tile of consecutive fields.
    pub fn add_gradient(
        &self,
        first: usize,
        fields: &mut [f64],
        patches: usize,
        tile: &Range<usize>,
    ) {
        let slopes = &self.slopes[self.formula.input(first)..];
        for (lanes, field) in slopes.iter().zip(fields.chunks_mut(patches)) {
            field[tile.clone()].iter_mut().zip(&lanes.0).for_each(|(sum, slope)| *sum += slope);
        }
    }
}

/// Hands the weight of an operation's result on to its operands.
#[inline(always)]
fn pass_back(operation: &Operation, [Lanes(a), Lanes(b)]: &[Lanes; 2], weights: &mut [Lanes]) {
    let [to, first, second] = operation.registers();
    let Lanes(weight) = weights[to];
    if operation.action != Action::Add {
        weights[to] = ZEROS;
    }
    let [by_a, by_b] = match operation.action {
        Action::Clear => return,
        Action::Divide => {
            [each(|i| inverse(b[i])), each(|i| -a[i] * inverse(b[i]) * inverse(b[i]))]
        }
        _ => [each(|i| operation.factor * b[i]), each(|i| operation.factor * a[i])],
    };
    weights[first] = each(|i| weights[first].0[i] + weight[i] * by_a.0[i]);
    weights[second] = each(|i| weights[second].0[i] + weight[i] * by_b.0[i]);
}

#[inline(always)]
fn set_value(operation: &Operation, values: &mut [Lanes]) {
    let [to, a, b] = operation.registers();
    let factor = operation.factor;
    let [old, a, b] = [&values[to].0, &values[a].0, &values[b].0];
    values[to] = match operation.action {
        Action::Clear => ZEROS,
        Action::Multiply => each(|i| factor * (a[i] * b[i])),
        Action::Add => each(|i| old[i] + factor * (a[i] * b[i])),
        Action::Divide => each(|i| a[i] * inverse(b[i])),
    };
}

/// From the values as they are before the operation.
#[inline(always)]
fn set_slope(operation: &Operation, values: &[Lanes], slopes: &mut [Lanes]) {
    let [to, a, b] = operation.registers();
    let factor = operation.factor;
    let [old, da, db] = [&slopes[to].0, &slopes[a].0, &slopes[b].0];
    let [a, b] = [&values[a].0, &values[b].0];
    slopes[to] = match operation.action {
        Action::Clear => ZEROS,
        Action::Multiply => each(|i| factor * (da[i] * b[i] + a[i] * db[i])),
        Action::Add => each(|i| old[i] + factor * (da[i] * b[i] + a[i] * db[i])),
        Action::Divide => each(|i| (da[i] - a[i] * inverse(b[i]) * db[i]) * inverse(b[i])),
    };
}

#[inline(always)]
fn inverse(denominator: f64) -> f64 {
    if denominator > TINY { 1.0 / denominator } else { 0.0 }
}

#[inline(always)]
fn each(lane: impl Fn(usize) -> f64) -> Lanes {
    let mut lanes = ZEROS;
    for (index, value) in lanes.0.iter_mut().enumerate() {
        *value = lane(index);
    }
    lanes
}

//! Straight-line arithmetic that is built once for a web and then run on many patches at a time.
//!
//! The closures are long sums of products whose shape depends on the web. As a list of operations
//! they need no branches per patch, their exact derivatives come from the same list, and so do the
//! far shorter formulas of a web that has lost species.

pub type Register = usize;
/// Always holds 1.
pub const ONE: Register = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    /// to = 0
    Clear,
    /// to = factor·a·b
    Multiply,
    /// to += factor·a·b
    Add,
    /// to = a / b
    Divide,
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub action: Action,
    pub to: u32,
    pub a: u32,
    pub b: u32,
    pub factor: f64,
}

impl Operation {
    fn new(action: Action, [to, a, b]: [Register; 3], factor: f64) -> Operation {
        Operation { action, to: to as u32, a: a as u32, b: b as u32, factor }
    }

    fn clear(to: Register) -> Operation {
        Operation::new(Action::Clear, [to, ONE, ONE], 0.0)
    }

    /// The result and the two operands.
    #[inline(always)]
    pub fn registers(&self) -> [Register; 3] {
        [self.to as Register, self.a as Register, self.b as Register]
    }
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

    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    pub fn length(&self) -> usize {
        self.operations.len()
    }

    pub fn registers(&self) -> usize {
        self.registers
    }

    fn fresh(&mut self) -> Register {
        self.in_use += 1;
        self.registers = self.registers.max(self.in_use);
        self.in_use - 1
    }

    pub fn zero(&mut self) -> Register {
        let register = self.fresh();
        self.operations.push(Operation::clear(register));
        register
    }

    /// `to` += `factor` · `a` · `b`
    pub fn add(&mut self, to: Register, factor: f64, a: Register, b: Register) {
        if factor != 0.0 {
            self.operations.push(Operation::new(Action::Add, [to, a, b], factor));
        }
    }

    /// `to` = `a` · `b`
    pub fn set(&mut self, to: Register, a: Register, b: Register) {
        self.operations.push(Operation::new(Action::Multiply, [to, a, b], 1.0));
    }

    pub fn product(&mut self, factor: f64, a: Register, b: Register) -> Register {
        if factor == 0.0 {
            return self.zero();
        }
        let to = self.fresh();
        self.operations.push(Operation::new(Action::Multiply, [to, a, b], factor));
        to
    }

    /// `a` + `factor` · `b`
    pub fn sum(&mut self, a: Register, factor: f64, b: Register) -> Register {
        let to = self.product(1.0, a, ONE);
        self.add(to, factor, b, ONE);
        to
    }

    /// 0 where the denominator vanishes, since the share of nothing is undefined.
    pub fn ratio(&mut self, a: Register, b: Register) -> Register {
        let to = self.fresh();
        self.operations.push(Operation::new(Action::Divide, [to, a, b], 1.0));
        to
    }

    /// Builds a part whose new registers are free again afterwards.
    pub fn scope(&mut self, build: impl FnOnce(&mut Formula)) {
        let in_use = self.in_use;
        build(self);
        self.in_use = in_use;
    }

    /// The formula for some of the outputs, where all but some of the inputs are zero. Both are
    /// numbered afresh, in the order given.
    pub fn restricted(&self, inputs: &[usize], outputs: &[usize]) -> Formula {
        let inputs: Vec<Register> = inputs.iter().map(|&index| self.input(index)).collect();
        let outputs: Vec<Register> = outputs.iter().map(|&index| self.output(index)).collect();
        let mut operations = self.needed_for(&outputs, self.without_zeros(&inputs));
        let mut numbers = vec![None; self.registers];
        let mut registers = 0;
        let mut number = |old: Register| {
            *numbers[old].get_or_insert_with(|| {
                registers += 1;
                registers - 1
            })
        };
        [ONE].iter().chain(&inputs).chain(&outputs).for_each(|&old| _ = number(old));
        for operation in &mut operations {
            let renumbered = operation.registers().map(&mut number);
            *operation = Operation::new(operation.action, renumbered, operation.factor);
        }
        Formula { operations, inputs: inputs.len(), in_use: registers, registers }
    }

    /// The operations, less those on numbers that are zero whatever the given inputs hold.
    fn without_zeros(&self, inputs: &[Register]) -> Vec<Operation> {
        let mut is_zero = vec![true; self.registers];
        inputs.iter().chain(&[ONE]).for_each(|&register| is_zero[register] = false);
        let mut kept = Vec::new();
        for &operation in &self.operations {
            let [to, a, b] = operation.registers();
            if operation.action != Action::Clear && !is_zero[a] && !is_zero[b] {
                is_zero[to] = false;
                kept.push(operation);
            } else if operation.action != Action::Add {
                is_zero[to] = true;
                kept.push(Operation::clear(to));
            }
        }
        kept
    }

    /// The operations on which the given outputs depend.
    fn needed_for(&self, outputs: &[Register], operations: Vec<Operation>) -> Vec<Operation> {
        let mut is_needed = vec![false; self.registers];
        outputs.iter().for_each(|&register| is_needed[register] = true);
        let mut kept = Vec::new();
        for operation in operations.into_iter().rev() {
            let [to, a, b] = operation.registers();
            if is_needed[to] {
                is_needed[to] = operation.action == Action::Add;
                is_needed[a] = true;
                is_needed[b] = true;
                kept.push(operation);
            }
        }
        kept.reverse();
        kept
    }
}

//! The factors of I − τT on a small habitat, where T is the Jacobian of dispersal in ln B.

use super::logarithms::Logarithms;
use super::sparse_lu::{Pattern, RowSums};
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::lanes::{Lanes, WIDTH};
use crate::engine::biomass::transpose;
use crate::simd::vectorized;

/// Its vectors hold a group of species for each patch.
pub struct Transport {
    pattern: Pattern,
    /// Group after group.
    factors: Vec<Lanes>,
    by_patch: [Vec<Lanes>; 2],
    full_row: Vec<Lanes>,
    /// About how many operations on rows a factorization and a solution take, for one species
    /// and tile.
    pub operations: [usize; 2],
}

impl Transport {
    /// `None` if the habitat has too many patches. All ranks must call it together.
    pub fn new(equations: &Equations) -> Option<Transport> {
        let routes = equations.dispersal.few_routes()?;
        let sources =
            routes.into.iter().map(|into| into.iter().map(|route| route.source as usize).collect());
        let pattern = Pattern::new(&sources.collect::<Vec<_>>());
        let patches = equations.layout.patches;
        // A rank without patches must come to the same decisions as the others.
        let share = |operations: usize| {
            equations.peers().max((operations / patches.max(WIDTH)) as f64) as usize
        };
        Some(Transport {
            operations: [
                share(pattern.operations + 3 * pattern.entry_count()),
                share(pattern.entry_count()) + 10,
            ],
            pattern,
            factors: Vec::new(),
            by_patch: [(); 2].map(|_| vec![Lanes::ZERO; patches.next_multiple_of(WIDTH)]),
            full_row: vec![Lanes::ZERO; 2 * patches],
        })
    }

    pub fn factorize(&mut self, equations: &Equations, state: &Logarithms, tau: f64) {
        let routes = equations.dispersal.few_routes().expect("they were there at first");
        let entries = self.pattern.entry_count();
        self.factors.resize(entries * routes.movers.len().div_ceil(WIDTH), Lanes::ZERO);
        for (group, movers) in routes.movers.chunks(WIDTH).enumerate() {
            let [sent, inverse_shares] = &mut self.by_patch;
            transpose::by_patch(equations.layout, movers, &state.sent, sent);
            transpose::by_patch(equations.layout, movers, &state.inverse_shares, inverse_shares);
            let matrix = &mut self.factors[group * entries..][..entries];
            vectorized(
                #[inline(always)]
                || {
                    for (target, into) in routes.into.iter().enumerate() {
                        for &route in into {
                            let source = route.source as usize;
                            let rate =
                                routes.weight(route, group) * sent[source] * inverse_shares[target];
                            self.full_row[source] = self.full_row[source] - rate * tau;
                        }
                        self.pattern.gather(target, &mut self.full_row, matrix);
                    }
                },
            );
            self.pattern.factorize(matrix, RowSums::One, &mut self.full_row);
        }
    }

    pub fn solve(&mut self, equations: &Equations, rows: &mut [Lanes]) {
        let entries = self.pattern.entry_count();
        let x = &mut self.by_patch[0];
        for (group, movers) in equations.dispersal.movers.chunks(WIDTH).enumerate() {
            transpose::by_patch(equations.layout, movers, rows, x);
            self.pattern.solve(&self.factors[group * entries..], x);
            transpose::by_species(equations.layout, movers, x, rows, |_, solved| solved);
        }
    }
}

//! Solves (I − τJ) k = b for the Jacobian J of the equations in ln B.
//!
//! J = L + T + X. L acts within each patch. T = R − r moves each species: R averages over a
//! population's sources, times its rate of immigration r. X = R ε G carries a change in the growth
//! rates, G, to the emigrants, whose elasticity is ε.
//!
//! The product (I − τL)(I − τT) is near the matrix, and an iteration supplies the rest. On a large
//! or cut habitat, T is known to that product by its diagonal alone.

use super::logarithms::Logarithms;
use super::sparse_lu::{Pattern, RowSums};
use super::transport::Transport;
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::feeding::Presence;
use crate::engine::biomass::lanes::{Lanes, Layout, largest, update};
use crate::engine::krylov::{Effort, Fields, Goal, bicgstab};
use crate::simd::vectorized;
use std::convert::Infallible;

/// A solver that needs more products gives up, and the step is shortened.
const MOST_PRODUCTS: usize = 400;
/// Plain corrections go on for as long as each leaves at most this share of the residual.
const QUICK_CONVERGENCE: f64 = 0.1;

pub struct LinearSystem {
    /// The components for which `pattern` was made.
    presence: Vec<Presence>,
    pattern: Pattern,
    /// G, and the factors of I − τL, tile after tile. Both have the rows and columns of the
    /// foragers too.
    slopes: Vec<Lanes>,
    factors: Vec<Lanes>,
    transport: Option<Transport>,
    tau: f64,
    /// L is G with each row multiplied by this.
    response: Vec<Lanes>,
    elasticities: Vec<Lanes>,
    /// R takes a vector times `sent` along the routes, and divides by the shares.
    sent: Vec<Lanes>,
    inverse_shares: Vec<Lanes>,
    /// The solutions after the first factor and after both.
    halfway: Vec<Lanes>,
    estimate: Vec<Lanes>,
    changes: Vec<Lanes>,
    arrivals: Vec<Lanes>,
    full_row: Vec<Lanes>,
    /// A vector in one tile, with room for the foragers.
    in_tile: Vec<Lanes>,
    /// The products with the matrix since `linearize`.
    pub products: usize,
}

impl LinearSystem {
    pub fn new(equations: &Equations) -> LinearSystem {
        let layout = equations.layout;
        LinearSystem {
            presence: Vec::new(),
            pattern: Pattern::new(&[]),
            slopes: Vec::new(),
            factors: Vec::new(),
            transport: Transport::new(equations),
            tau: 0.0,
            response: layout.zeros(),
            elasticities: layout.zeros(),
            sent: layout.zeros(),
            inverse_shares: layout.zeros(),
            halfway: layout.zeros(),
            estimate: layout.zeros(),
            changes: layout.zeros(),
            arrivals: layout.zeros(),
            full_row: vec![Lanes::ZERO; 4 * layout.species],
            in_tile: vec![Lanes::ZERO; 2 * layout.species],
            products: 0,
        }
    }

    /// Follows the focus of the equations, and returns the entries of a patch's matrix.
    pub fn arrange(&mut self, equations: &Equations) -> usize {
        if self.presence != equations.presence() {
            self.presence = equations.presence().to_vec();
            self.pattern = Pattern::new(&equations.feeding.dependencies());
            self.slopes.clear();
        }
        self.pattern.entry_count()
    }

    /// About how many operations on rows `linearize` and one product take for one tile.
    pub fn operations(&self, equations: &Equations) -> [usize; 2] {
        let entries = self.pattern.entry_count();
        let movers = equations.dispersal.movers.len();
        let [factorizing, moving] = self.transport.as_ref().map_or([0, 20], |own| own.operations);
        [
            self.pattern.operations + 6 * entries + movers * factorizing,
            2 * entries + 10 * equations.layout.species + movers * moving,
        ]
    }

    /// Takes the Jacobian where the rates were last evaluated, and factorizes.
    pub fn linearize(&mut self, equations: &mut Equations, state: &Logarithms, tau: f64) {
        let entries = self.arrange(equations);
        let Equations { layout, feeding, dispersal, .. } = equations;
        self.tau = tau;
        self.products = 0;
        self.slopes.resize(entries * layout.tiles, Lanes::ZERO);
        self.factors.resize(entries * layout.tiles, Lanes::ZERO);
        self.sent.copy_from_slice(&state.sent);
        self.inverse_shares.copy_from_slice(&state.inverse_shares);
        self.response.copy_from_slice(&state.occupied);
        for &species in dispersal.movers.iter().filter(|_| dispersal.steepness.is_some()) {
            for row in layout.rows(species) {
                self.elasticities[row] = dispersal.elasticity(species, row);
                let staying = Lanes::all(1.0) - dispersal.leaving[row] * self.elasticities[row];
                self.response[row] = self.response[row] * staying;
            }
        }
        let tiles = self.slopes.chunks_mut(entries).zip(self.factors.chunks_mut(entries));
        for (tile, (slopes, factors)) in tiles.enumerate() {
            vectorized(
                #[inline(always)]
                || {
                    feeding.slopes(
                        &state.biomass,
                        tile,
                        &mut self.full_row,
                        #[inline(always)]
                        |component, full| self.pattern.gather(component, full, slopes),
                    );
                    for component in 0..layout.species {
                        let row = component * layout.tiles + tile;
                        let diagonal = self.pattern.diagonal(component);
                        let immigration = state.arrivals[row] * state.inverse_shares[row];
                        let mut identity = Lanes::all(1.0);
                        if !dispersal.moves(component) {
                            slopes[diagonal] = slopes[diagonal] - immigration;
                        } else if self.transport.is_none() {
                            identity = identity + immigration * tau;
                        }
                        let factor = self.response[row] * -tau;
                        for entry in self.pattern.row(component) {
                            factors[entry] = slopes[entry] * factor;
                        }
                        factors[diagonal] = factors[diagonal] + identity;
                        let foragers = layout.species + component;
                        for entry in self.pattern.row(foragers) {
                            factors[entry] = Lanes::ZERO - slopes[entry];
                        }
                        factors[self.pattern.diagonal(foragers)] = Lanes::all(1.0);
                    }
                },
            );
            self.pattern.factorize(factors, RowSums::Any, &mut self.full_row);
        }
        if let Some(transport) = &mut self.transport {
            transport.factorize(equations, state, tau);
        }
    }

    /// Adds the solution for `residual` to `solution`, and says whether it was found. Each row of
    /// what is left over, times its `strictness`, must be at most 1. All ranks must call it.
    pub fn solve(
        &mut self,
        equations: &mut Equations,
        residual: &mut [Lanes],
        strictness: &[Lanes],
        solution: &mut [Lanes],
    ) -> bool {
        let mut before = f64::INFINITY;
        loop {
            self.precondition(equations, residual);
            update(solution, |row, sum| sum + self.estimate[row]);
            if equations.dispersal.movers.is_empty() {
                return true;
            }
            self.leave_residual(equations, residual);
            let size = equations
                .peers()
                .max(largest(residual.len(), |row| residual[row] * strictness[row]));
            if size <= 1.0 || size.is_infinite() {
                return size.is_finite();
            } else if size > QUICK_CONVERGENCE * before {
                return self.solve_slowly(equations, residual, strictness, solution);
            }
            before = size;
        }
    }

    /// The same by BiCGSTAB.
    fn solve_slowly(
        &mut self,
        equations: &mut Equations,
        residual: &mut [Lanes],
        strictness: &[Lanes],
        solution: &mut [Lanes],
    ) -> bool {
        let layout = equations.layout;
        let values = |rows: &[Lanes]| -> Vec<f64> {
            (0..layout.species)
                .flat_map(|component| layout.field(rows, component))
                .copied()
                .collect()
        };
        let weights = values(strictness);
        let unscale = |scaled: &[f64], rows: &mut [Lanes]| {
            let mut plain = scaled.iter().zip(&weights).map(|(value, weight)| value / weight);
            for component in 0..layout.species {
                layout
                    .field_mut(rows, component)
                    .iter_mut()
                    .zip(&mut plain)
                    .for_each(|(to, from)| *to = from);
            }
        };
        let right =
            values(residual).iter().zip(&weights).map(|(value, weight)| value * weight).collect();
        let space = Fields::new(equations.habitat(), equations.peers(), layout.species);
        let apply = |scaled: &[f64], image: &mut [f64]| {
            unscale(scaled, residual);
            self.precondition(equations, residual);
            self.leave_residual(equations, residual);
            for (i, rest) in values(residual).into_iter().enumerate() {
                image[i] = scaled[i] - rest * weights[i];
            }
            Ok::<_, Infallible>(())
        };
        let effort = Effort { goal: Goal::Largest(1.0), products: MOST_PRODUCTS };
        let Ok(found) = bicgstab(apply, right, effort, space);
        unscale(&found.x, residual);
        self.precondition(equations, residual);
        update(solution, |row, sum| sum + self.estimate[row]);
        found.reached
    }

    /// Sets `halfway` and `estimate`.
    fn precondition(&mut self, equations: &Equations, right: &[Lanes]) {
        self.products += 1;
        let tiles = equations.layout.tiles;
        for (tile, factors) in self.factors.chunks(self.pattern.entry_count()).enumerate() {
            load_tile(&right[tile..], tiles, &mut self.in_tile);
            self.pattern.solve(factors, &mut self.in_tile);
            self.halfway[tile..]
                .iter_mut()
                .step_by(tiles)
                .zip(&self.in_tile)
                .for_each(|(to, &from)| *to = from);
        }
        self.estimate.copy_from_slice(&self.halfway);
        if let Some(transport) = &mut self.transport {
            transport.solve(equations, &mut self.estimate);
        }
    }

    /// Replaces b by b − (I − τJ) x for its `estimate` x.
    ///
    /// With the factors of T, (I − τT) x is `halfway`. Without them, b itself is
    /// (I − τL + τr) x. So the large terms never have to cancel.
    fn leave_residual(&mut self, equations: &mut Equations, right: &mut [Lanes]) {
        let Equations { layout, dispersal, .. } = equations;
        let is_factorized = self.transport.is_some();
        let is_adaptive = dispersal.steepness.is_some();
        if is_factorized || is_adaptive {
            self.find_changes(*layout);
        }
        match is_factorized {
            true => update(right, |row, b| {
                (b - self.halfway[row]) + self.response[row] * self.changes[row] * self.tau
            }),
            false => right.fill(Lanes::ZERO),
        }
        if !is_factorized || is_adaptive {
            update(&mut self.changes, |row, change| {
                let direct = if is_factorized { Lanes::ZERO } else { self.estimate[row] };
                let adapted =
                    if is_adaptive { self.elasticities[row] * change } else { Lanes::ZERO };
                (direct + adapted) * self.sent[row]
            });
            self.arrivals.fill(Lanes::ZERO);
            dispersal.add_arrivals(&self.changes, &mut self.arrivals);
            update(right, |row, rest| {
                rest + self.arrivals[row] * self.inverse_shares[row] * self.tau
            });
        }
    }

    /// Sets `changes` to G times `estimate`.
    fn find_changes(&mut self, layout: Layout) {
        let LinearSystem { pattern, slopes, estimate, changes, in_tile, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for (tile, slopes) in slopes.chunks(pattern.entry_count()).enumerate() {
                    load_tile(&estimate[tile..], layout.tiles, in_tile);
                    for foragers in layout.species..2 * layout.species {
                        in_tile[foragers] = pattern.product(slopes, pattern.row(foragers), in_tile);
                    }
                    for component in 0..layout.species {
                        changes[component * layout.tiles + tile] =
                            pattern.product(slopes, pattern.row(component), in_tile);
                    }
                }
            },
        );
    }
}

/// Takes every row of the first tile, and then zeros for the foragers.
#[inline(always)]
fn load_tile(rows: &[Lanes], tiles: usize, in_tile: &mut [Lanes]) {
    let (own, foragers) = in_tile.split_at_mut(in_tile.len() / 2);
    for (component, value) in own.iter_mut().enumerate() {
        *value = rows[component * tiles];
    }
    foragers.fill(Lanes::ZERO);
}

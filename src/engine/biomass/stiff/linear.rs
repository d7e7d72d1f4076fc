//! Solves (I − τJ) k = b for the Jacobian J of the equations in ln B.
//!
//! J = L + T + X. L acts within each patch. T = R − r moves each species: R averages over a
//! population's sources, times its rate of immigration r. X = R ε G carries a change in the growth
//! rates, G, to the emigrants, whose elasticity is ε.
//!
//! A *rough* solution knows T by its diagonal alone, and leaves X out. That does while little moves
//! in the time τ. A *thorough* one starts from the product (I − τL)(I − τT), and an iteration
//! supplies the rest. On a large or cut habitat, that product too has only the diagonal of T.

use super::logarithms::Logarithms;
use super::sparse_lu::{Pattern, RowSums};
use super::transport::Transport;
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::feeding::{Links, Presence};
use crate::engine::biomass::lanes::{Lanes, Layout, largest, update};
use crate::engine::krylov::{Effort, Fields, Goal, bicgstab};
use crate::simd::vectorized;
use std::convert::Infallible;

/// A solver that needs more products gives up, and the step is shortened.
const MOST_PRODUCTS: usize = 400;
/// Plain corrections go on for as long as each leaves at most this share of the residual.
const QUICK_CONVERGENCE: f64 = 0.1;
/// The share of the tolerance that an iteration may leave in the residual.
const RESIDUAL_SHARE: f64 = 0.02;

pub struct LinearSystem {
    /// The components for which `links` and `pattern` were made.
    presence: Vec<Presence>,
    links: Links,
    pattern: Pattern,
    /// G, and the factors of I − τL, tile after tile. Both have the rows and columns of the
    /// foragers too.
    slopes: Vec<Lanes>,
    factors: Vec<Lanes>,
    transport: Option<Transport>,
    is_thorough: bool,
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
    solution: Vec<Lanes>,
    changes: Vec<Lanes>,
    arrivals: Vec<Lanes>,
    full_row: Vec<Lanes>,
    /// A vector in one tile, with room for the foragers.
    in_tile: Vec<Lanes>,
    /// How often the last solution used the factors.
    pub products: usize,
}

impl LinearSystem {
    pub fn new(equations: &Equations) -> LinearSystem {
        let layout = equations.layout;
        LinearSystem {
            presence: Vec::new(),
            links: Links::default(),
            pattern: Pattern::new(&[]),
            slopes: Vec::new(),
            factors: Vec::new(),
            transport: Transport::new(equations),
            is_thorough: false,
            tau: 0.0,
            response: layout.zeros(),
            elasticities: layout.zeros(),
            sent: layout.zeros(),
            inverse_shares: layout.zeros(),
            halfway: layout.zeros(),
            estimate: layout.zeros(),
            solution: layout.zeros(),
            changes: layout.zeros(),
            arrivals: layout.zeros(),
            full_row: vec![Lanes::ZERO; 4 * layout.species],
            in_tile: vec![Lanes::ZERO; 2 * layout.species],
            products: 0,
        }
    }

    /// Leaves out the effects of the species that are not abundant, and returns the entries of a
    /// patch's matrix.
    pub fn arrange(&mut self, equations: &Equations, presence: &[Presence]) -> usize {
        if self.presence != presence {
            let components = &equations.feeding.components;
            self.presence = presence.to_vec();
            self.links = Links::new(components, presence);
            self.pattern = Pattern::new(&self.links.dependencies(components));
        }
        self.pattern.entry_count()
    }

    /// About how many operations on rows `linearize` and one product take for one tile.
    pub fn operations(&self, equations: &Equations, is_thorough: bool) -> [usize; 2] {
        let entries = self.pattern.entry_count();
        let movers = equations.dispersal.movers.len();
        let product = 2 * entries + 6 * equations.present_count();
        let linearizing = self.pattern.operations + 6 * entries;
        if !is_thorough {
            return [linearizing, product];
        }
        let [factorizing, moving] = self.transport.as_ref().map_or([0, 20], |own| own.operations);
        [linearizing + movers * factorizing, 2 * product + movers * moving]
    }

    /// Takes the Jacobian where the rates were last evaluated, and factorizes.
    pub fn linearize(
        &mut self,
        equations: &mut Equations,
        state: &Logarithms,
        tau: f64,
        is_thorough: bool,
    ) {
        let entries = self.pattern.entry_count().max(1);
        let Equations { layout, feeding, dispersal, .. } = equations;
        self.tau = tau;
        self.is_thorough = is_thorough;
        self.slopes.resize(if is_thorough { entries * layout.tiles } else { 0 }, Lanes::ZERO);
        self.factors.resize(entries * layout.tiles, Lanes::ZERO);
        if is_thorough {
            self.sent.copy_from_slice(&state.sent);
            self.inverse_shares.copy_from_slice(&state.inverse_shares);
        }
        self.response.copy_from_slice(&state.occupied);
        for &species in dispersal.movers.iter().filter(|_| dispersal.steepness.is_some()) {
            for row in layout.rows(species) {
                self.elasticities[row] = dispersal.elasticity(species, row);
                let staying = Lanes::all(1.0) - dispersal.leaving[row] * self.elasticities[row];
                self.response[row] = self.response[row] * staying;
            }
        }
        let LinearSystem { links, pattern, slopes, factors, response, full_row, .. } = self;
        let has_diagonal_of_transport = !is_thorough || self.transport.is_none();
        for (tile, factors) in factors.chunks_mut(entries).enumerate() {
            vectorized(
                #[inline(always)]
                || {
                    feeding.slopes(
                        links,
                        &state.biomass,
                        tile,
                        full_row,
                        #[inline(always)]
                        |component, full| pattern.gather(component, full, factors),
                    );
                    for component in feeding.present() {
                        let row = component * layout.tiles + tile;
                        let diagonal = pattern.diagonal(component);
                        let immigration = state.arrivals[row] * state.inverse_shares[row];
                        let mut identity = Lanes::all(1.0);
                        if !dispersal.moves(component) {
                            factors[diagonal] = factors[diagonal] - immigration;
                        } else if has_diagonal_of_transport {
                            identity = immigration.mul_add(tau, identity);
                        }
                        let foragers = layout.species + component;
                        if is_thorough {
                            for own in [pattern.row(component), pattern.row(foragers)] {
                                slopes[tile * entries..][own.clone()]
                                    .copy_from_slice(&factors[own]);
                            }
                        }
                        let factor = response[row] * -tau;
                        for entry in &mut factors[pattern.row(component)] {
                            *entry = *entry * factor;
                        }
                        factors[diagonal] = factors[diagonal] + identity;
                        // The foragers follow at once, so their row has no factor τ.
                        if !pattern.row(foragers).is_empty() {
                            factors[pattern.diagonal(foragers)] = Lanes::all(-1.0);
                        }
                    }
                },
            );
            pattern.factorize(factors, RowSums::Any, full_row);
        }
        if let Some(transport) = self.transport.as_mut().filter(|_| is_thorough) {
            transport.factorize(equations, state, tau);
        }
    }

    /// Replaces a vector by the solution, and says whether that was found. For a thorough one, each
    /// row of the residual times its `strictness` must be well below 1. All ranks must call it.
    pub fn solve(
        &mut self,
        equations: &mut Equations,
        vector: &mut [Lanes],
        strictness: &[Lanes],
    ) -> bool {
        self.products = 0;
        if !self.is_thorough {
            self.solve_in_patches(equations, vector);
            return true;
        }
        self.solution.fill(Lanes::ZERO);
        let mut before = f64::INFINITY;
        let is_found = loop {
            self.precondition(equations, vector);
            update(&mut self.solution, |row, sum| sum + self.estimate[row]);
            self.leave_residual(equations, vector);
            let size = largest(vector.len(), |row| vector[row] * strictness[row]);
            let size = equations.peers().max(size);
            if size <= RESIDUAL_SHARE || size.is_infinite() {
                break size.is_finite();
            } else if size > QUICK_CONVERGENCE * before {
                break self.solve_slowly(equations, vector, strictness);
            }
            before = size;
        };
        vector.copy_from_slice(&self.solution);
        is_found
    }

    /// Adds the rest to `solution` by BiCGSTAB.
    fn solve_slowly(
        &mut self,
        equations: &mut Equations,
        residual: &mut [Lanes],
        strictness: &[Lanes],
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
        let effort = Effort { goal: Goal::Largest(RESIDUAL_SHARE), products: MOST_PRODUCTS };
        let Ok(found) = bicgstab(apply, right, effort, space);
        unscale(&found.x, residual);
        self.precondition(equations, residual);
        update(&mut self.solution, |row, sum| sum + self.estimate[row]);
        found.reached
    }

    /// Sets `halfway` and `estimate`.
    fn precondition(&mut self, equations: &Equations, right: &[Lanes]) {
        let mut halfway = std::mem::take(&mut self.halfway);
        halfway.copy_from_slice(right);
        self.solve_in_patches(equations, &mut halfway);
        self.halfway = halfway;
        self.estimate.copy_from_slice(&self.halfway);
        if let Some(transport) = &mut self.transport {
            transport.solve(equations, &mut self.estimate);
        }
    }

    fn solve_in_patches(&mut self, equations: &Equations, vector: &mut [Lanes]) {
        self.products += 1;
        let Layout { species, tiles, .. } = equations.layout;
        let LinearSystem { pattern, factors, in_tile, .. } = self;
        vectorized(
            #[inline(always)]
            move || {
                for (tile, factors) in factors.chunks(pattern.entry_count().max(1)).enumerate() {
                    for component in equations.feeding.present() {
                        in_tile[component] = vector[component * tiles + tile];
                        in_tile[species + component] = Lanes::ZERO;
                    }
                    pattern.solve(factors, in_tile);
                    for component in equations.feeding.present() {
                        vector[component * tiles + tile] = in_tile[component];
                    }
                }
            },
        );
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
                for (tile, slopes) in slopes.chunks(pattern.entry_count().max(1)).enumerate() {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::biomass::lifts::NO_LOG;
    use crate::engine::biomass::model::Metric;
    use crate::engine::biomass::tests::with_nutrients;
    use crate::habitat::samples::sample;
    use crate::peers::Alone;
    use crate::random::Key;

    /// A wrong Jacobian would not show in any result, only in the time that it takes.
    #[test]
    fn a_thorough_solution_fits_finite_differences_with_every_kind_of_movement() {
        for (kind, blocks, transit) in [
            (2, 1, Some(Metric::Periodic)),
            (2, 2, Some(Metric::Flat)),
            (10, 1, None),
            (6, 1, None),
        ] {
            let habitat = sample(kind, blocks, &Alone);
            let model = with_nutrients(kind as u64, transit);
            let mut equations = Equations::new(&model, &habitat, &Alone);
            let layout = equations.layout;
            let drawn = |name, padding| {
                let mut rows = vec![Lanes::all(padding); layout.species * layout.tiles];
                for component in 0..layout.species {
                    for (place, own) in (0..).zip(layout.field_mut(&mut rows, component)) {
                        *own = Key::new(place).named(name).with(component as u64).uniform() - 0.5;
                    }
                }
                rows
            };
            let logs = drawn("logs", NO_LOG);
            let right = drawn("right", 0.0);
            let tau = 0.5;
            let mut state = Logarithms::new(layout);
            state.begin(&logs);
            state.choose_units(&equations, &logs);
            state.rates(&mut equations, &logs, &mut layout.zeros());
            let mut system = LinearSystem::new(&equations);
            system.arrange(&equations, equations.presence());
            system.linearize(&mut equations, &state, tau, true);
            let mut found = right.clone();
            assert!(system.solve(&mut equations, &mut found, &vec![Lanes::all(1e8); logs.len()]));
            let [up, down] = [1e-6, -1e-6].map(|shift| {
                let shifted = Vec::from_iter(logs.iter().zip(&found).map(|(&u, &k)| u + k * shift));
                let mut rates = layout.zeros();
                state.rates(&mut equations, &shifted, &mut rates);
                rates
            });
            let image = |row: usize| found[row] - (up[row] - down[row]) * (tau / 2e-6);
            let miss = largest(logs.len(), |row| image(row) - right[row]);
            assert!(miss < 1e-6, "{kind}: {miss}");
        }
    }
}

//! Measures of how central each patch is (von Prillwitz 2020, Sections 6.2 and 6.3).

use super::importance;
use super::leading_mode::{self, Mode};
use super::skeleton::Skeleton;
use crate::engine::Model;
use crate::engine::ode::stop::{StopCheck, StopPoll};
use crate::engine::ode::{Closure, Equilibrium, Outcome, Settings};
use crate::engine::start::Start;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::spread::Spread;
use crate::peers::Alone;
use crate::web::{Needs, Rates, Rule, Web, modules};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Sis,
    Degree,
    Eigenvector,
    Katz,
    Pagerank,
    ExpectedForce,
    KShell,
    SisDifference,
}

impl Measure {
    /// Those that a study gets if it lists none.
    pub const USUAL: [Measure; 7] = {
        use Measure::*;
        [Sis, Degree, Eigenvector, Katz, Pagerank, ExpectedForce, KShell]
    };
}

/// A measure that is built on the web, and so differs from species to species.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WebMeasure {
    MeanField,
    Importance,
}

#[derive(Clone, Copy)]
pub struct Parameters {
    /// The g of Eq. 6.3. Half the mean degree if not given.
    pub g: Option<f64>,
    /// The two g of the SIS difference. A quarter of the mean degree and three, if not given.
    pub g_difference: Option<[f64; 2]>,
    /// The C/e of every species in the measures that are built on the web.
    pub ratio: f64,
    /// Katz's α as a share of its limit, the inverse of the leading eigenvalue.
    pub katz: f64,
    pub pagerank: f64,
}

/// Measures one habitat, which must be uncut and have neither destroyed patches nor extinction
/// factors.
pub struct Surveyor<'a> {
    spread: Spread<'a>,
    parameters: Parameters,
    stop: StopCheck<'a>,
    mode: Option<Mode>,
    skeleton: Option<Skeleton>,
    /// Whether all measures so far have converged.
    pub converged: bool,
}

impl<'a> Surveyor<'a> {
    pub fn new(habitat: &'a Habitat, parameters: Parameters, stop: StopCheck<'a>) -> Self {
        let spread = Spread::new(habitat, &Alone);
        Surveyor { spread, parameters, stop, mode: None, skeleton: None, converged: true }
    }

    pub fn measure(&mut self, measure: Measure) -> Result<Vec<f64>> {
        let stop = self.stop;
        match measure {
            Measure::Degree => Ok(self.spread.habitat.degrees(0, &Alone)),
            Measure::Eigenvector => Ok(self.mode()?.vector.clone()),
            Measure::Sis => self.sis(),
            Measure::SisDifference => self.sis_difference(),
            Measure::Katz => self.katz(),
            Measure::Pagerank => self.pagerank(),
            Measure::ExpectedForce => self.skeleton().expected_force(stop),
            Measure::KShell => Ok(self.skeleton().k_shell()),
        }
    }

    fn mode(&mut self) -> Result<&Mode> {
        let mode = match self.mode.take() {
            Some(known) => known,
            None => leading_mode::of_links(self.spread.habitat, &Alone, self.stop)?,
        };
        self.converged &= mode.eigenvalue.converged;
        Ok(self.mode.insert(mode))
    }

    fn skeleton(&mut self) -> &Skeleton {
        self.skeleton.get_or_insert_with(|| Skeleton::new(self.spread.habitat))
    }

    /// A field for each species.
    pub fn measure_web(&mut self, measure: WebMeasure, web: &Web) -> Result<Vec<Vec<f64>>> {
        let web = with_plain_rates(web, self.spread.habitat, self.parameters.ratio);
        let mut equilibrium = self.equilibrium(&web)?;
        if measure == WebMeasure::MeanField {
            return Ok(equilibrium.fields());
        }
        let mut fields = Vec::new();
        let species: Vec<usize> = (0..web.species_count()).collect();
        importance::first_order(&mut equilibrium, &species, |_, field| {
            fields.push(field);
            Ok(())
        })?;
        Ok(fields)
    }

    fn equilibrium<'w>(&mut self, web: &'w Web) -> Result<Equilibrium<'w>>
    where
        'a: 'w,
    {
        static UNUSED: Start = Start::Random { occupancy: 1.0 };
        let model = Model { web, habitat: self.spread.habitat, peers: &Alone, start: &UNUSED };
        let found = Equilibrium::find(model, Closure::Links, &Settings::default(), self.stop)?;
        self.converged &= found.convergence().outcome == Outcome::Stable;
        Ok(found)
    }

    fn mean_degree(&mut self) -> f64 {
        self.spread.habitat.mean(&Alone, &self.spread.habitat.degrees(0, &Alone))
    }

    /// The occupancy of a lone species whose e/c is `g`.
    fn lone_occupancy(&mut self, g: f64) -> Result<Vec<f64>> {
        let rates = Rates { colonization: 1.0, extinction: g, top_down: 0.0 };
        let web = Web::new(&modules::chain(1), rates).expect("a chain has no cycle");
        Ok(self.equilibrium(&web)?.fields().remove(0))
    }

    fn sis(&mut self) -> Result<Vec<f64>> {
        let g = self.parameters.g.unwrap_or_else(|| self.mean_degree() / 2.0);
        let occupancy = self.lone_occupancy(g)?;
        // Above the threshold the solution vanishes, in the shape of the eigenvector.
        let is_occupied = occupancy.iter().any(|&x| x > 0.0);
        Ok(if is_occupied { occupancy } else { self.mode()?.vector.clone() })
    }

    /// The room that a poor colonist leaves on the patches of a good one, where an omnivore lives.
    fn sis_difference(&mut self) -> Result<Vec<f64>> {
        let usual = [0.25, 0.75].map(|share| share * self.mean_degree());
        let [good, poor] = self.parameters.g_difference.unwrap_or(usual);
        let taken = self.lone_occupancy(poor)?;
        Ok(self.lone_occupancy(good)?.iter().zip(taken).map(|(held, taken)| held - taken).collect())
    }

    fn katz(&mut self) -> Result<Vec<f64>> {
        let patches = self.spread.habitat.own_patches();
        match self.mode()?.eigenvalue.value {
            0.0 => Ok(vec![f64::NAN; patches]),
            value => self.walks(&vec![self.parameters.katz / value; patches]),
        }
    }

    fn pagerank(&mut self) -> Result<Vec<f64>> {
        let habitat = self.spread.habitat;
        let mut out_degrees = self.spread.habitat.degrees(0, &Alone);
        if !habitat.is_symmetric() {
            out_degrees.fill(0.0);
            habitat.for_each_arc(0, |source, _, weight| out_degrees[source] += weight);
        }
        let damping = self.parameters.pagerank;
        let share = |&degree: &f64| if degree > 0.0 { damping / degree } else { 0.0 };
        self.walks(&out_degrees.iter().map(share).collect::<Vec<_>>())
    }

    /// Solves x = A·(damping·x) + 1 by summing ever longer walks.
    fn walks(&mut self, damping: &[f64]) -> Result<Vec<f64>> {
        let mut poll = StopPoll::new(self.spread.habitat, self.stop);
        let mut term = vec![1.0; damping.len()];
        let mut sent = term.clone();
        let mut x = term.clone();
        while term.iter().zip(&x).any(|(term, x)| *term > 1e-14 * x) {
            poll.spend(1, 0)?;
            for ((sent, term), damping) in sent.iter_mut().zip(&term).zip(damping) {
                *sent = term * damping;
            }
            self.spread.sum(0, &sent, &mut term);
            x.iter_mut().zip(&term).for_each(|(x, term)| *x += term);
        }
        Ok(x)
    }
}

/// The web's links, ranges and rankings alone, with e = 1 and C = `ratio` for every species.
fn with_plain_rates(web: &Web, habitat: &Habitat, ratio: f64) -> Web {
    let mut plain = web.clone();
    for link in &mut plain.links {
        let neighbours = habitat.reference_degrees[web.layers[link.consumer]];
        let colonization = if neighbours > 0.0 { ratio / neighbours } else { 0.0 };
        link.rates = Rates { colonization, extinction: 1.0, top_down: 0.0 };
        link.conditional.clear();
        link.displacement = 1.0;
    }
    plain.immigration.fill(0.0);
    plain.suitability = None;
    if web.is_any_prey() {
        plain.rule = Rule::AnyPrey(Needs::default());
    }
    plain
}

//! How the ranks are grouped, and which of them look after which cases.

use super::group::Group;
use crate::archive::chunks::Portion;
use crate::peers::Peers;
use std::ops::Range;

/// Each team shares one habitat. Its ranks follow one another.
pub struct Teams {
    pub own: Group,
    pub number: usize,
    pub count: usize,
    ranks: usize,
    pub ranks_on_node: usize,
}

fn first_rank(team: usize, teams: usize, ranks: usize) -> usize {
    (team * ranks).div_ceil(teams)
}

impl Teams {
    /// All ranks must call this together.
    pub fn new(world: &Group, count: usize) -> Teams {
        let ranks = world.count();
        let number = world.rank() * count / ranks;
        let own = first_rank(number, count, ranks)..first_rank(number + 1, count, ranks);
        let own = Group::new(world.transport().among(own));
        Teams { own, number, count, ranks, ranks_on_node: world.transport().on_this_node() }
    }

    pub fn first_rank(&self, team: usize) -> usize {
        first_rank(team, self.count, self.ranks)
    }

    /// Whether other ranks see a file's content only after it has been synced.
    pub fn span_nodes(&self) -> bool {
        self.ranks_on_node < self.ranks
    }
}

/// Divides a range of cases into *stretches* that each share the chunks of an archive. A stretch
/// has its own few teams, which keep track of its tasks and write it, so that no rank needs to
/// know of all.
pub struct Homes<'a> {
    pub cases: Range<usize>,
    pub cases_per_chunk: usize,
    pub teams: &'a Teams,
}

impl Homes<'_> {
    fn stretches(&self) -> usize {
        self.cases.len().div_ceil(self.cases_per_chunk)
    }

    /// The teams that write the case.
    pub fn teams_of(&self, case: usize) -> Range<usize> {
        let stretch = (case - self.cases.start) / self.cases_per_chunk;
        let teams = self.teams.count;
        if self.stretches() >= teams {
            return stretch % teams..stretch % teams + 1;
        }
        stretch * teams / self.stretches()..(stretch + 1) * teams / self.stretches()
    }

    /// The team that offers the case's tasks to the others, and does its summaries.
    pub fn team(&self, case: usize) -> usize {
        let teams = self.teams_of(case);
        teams.start + case % teams.len()
    }

    /// The ranks that write the case.
    pub fn writers(&self, case: usize) -> Range<usize> {
        let teams = self.teams_of(case);
        self.teams.first_rank(teams.start)..self.teams.first_rank(teams.end)
    }

    /// What a rank has to write.
    pub fn portions(&self, rank: usize) -> Vec<Portion> {
        let portion = |start: usize| {
            let writers = self.writers(start);
            writers.contains(&rank).then(|| Portion {
                cases: start..self.cases.end.min(start + self.cases_per_chunk),
                place: rank - writers.start,
                writers: writers.len(),
            })
        };
        self.cases.clone().step_by(self.cases_per_chunk).filter_map(portion).collect()
    }
}

//! Who neighbours whom.

use Direction::{East, North, NorthEast, NorthWest, South, SouthEast, SouthWest, West};

use crate::base::{Error, LpId, Rng};

/// A neighbour relation over the LPs `0..lps`. Keep it in the model, which is never checkpointed.
///
/// Grids are numbered row by row: east is the next column, and south the next row. No LP is its own
/// neighbour, except by a link of a [`graph`](Self::graph). Methods panic on an LP outside the topology.
///
/// ```
/// use rewarp::{Direction, Topology};
///
/// let torus = Topology::torus(3, 4);
/// assert_eq!(torus.neighbour(0, Direction::West), Some(3));
/// assert_eq!(torus.neighbours(0).collect::<Vec<_>>(), [1, 3, 8, 4]);
/// ```
#[derive(Clone, Debug)]
pub struct Topology {
    lps: usize,
    shape: Shape,
}

/// A way out of a grid cell or along a ring.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Direction {
    East,
    West,
    North,
    South,
    NorthEast,
    NorthWest,
    SouthEast,
    SouthWest,
}

impl Direction {
    /// How many rows down and columns to the right it leads from a cell of this row.
    fn step_from(self, row: usize) -> (isize, isize) {
        let shift = (row % 2) as isize;
        match self {
            East => (0, 1),
            West => (0, -1),
            North => (-1, 0),
            South => (1, 0),
            NorthEast => (-1, shift),
            NorthWest => (-1, shift - 1),
            SouthEast => (1, shift),
            SouthWest => (1, shift - 1),
        }
    }
}

#[derive(Clone, Debug)]
enum Shape {
    Grid(Grid),
    Star,
    Mesh,
    Graph(Vec<Vec<Link>>),
}

#[derive(Clone, Debug)]
struct Grid {
    rows: usize,
    columns: usize,
    wraps: bool,
    directions: &'static [Direction],
    /// For even rows and for odd ones, what each direction adds to the id of a cell that is on no edge.
    offsets: [[isize; 6]; 2],
}

/// A row and a column.
type Cell = (usize, usize);

#[derive(Clone, Debug)]
struct Link {
    to: LpId,
    weight: f64,
    /// The weight of this link and of those before it.
    cumulative: f64,
}

/// How a topology is drawn.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub rows: usize,
    pub columns: usize,
    pub is_hexagonal: bool,
}

impl Topology {
    /// Hexagonal cells with up to six neighbours. Odd rows sit half a cell to the east.
    pub fn hexagon(rows: usize, columns: usize) -> Self {
        Self::grid(rows, columns, false, &[East, West, NorthEast, NorthWest, SouthEast, SouthWest])
    }

    /// Square cells with up to four neighbours.
    pub fn square(rows: usize, columns: usize) -> Self {
        Self::grid(rows, columns, false, &[East, West, North, South])
    }

    /// Square cells on a grid whose opposite edges meet.
    pub fn torus(rows: usize, columns: usize) -> Self {
        Self::grid(rows, columns, true, &[East, West, North, South])
    }

    /// Each LP leads east to the next, and the last to the first.
    pub fn ring(lps: usize) -> Self {
        Self::grid(1, lps, true, &[East])
    }

    /// A ring that also leads west to the previous LP.
    pub fn two_way_ring(lps: usize) -> Self {
        Self::grid(1, lps, true, &[East, West])
    }

    /// LP 0 is the hub: it neighbours every other LP, and they only it.
    pub fn star(lps: usize) -> Self {
        Self { lps, shape: Shape::Star }
    }

    /// Every LP neighbours every other.
    pub fn full_mesh(lps: usize) -> Self {
        Self { lps, shape: Shape::Mesh }
    }

    /// One-way links, each `(from, to, weight)`. Weights bias [`random_neighbour`](Self::random_neighbour).
    ///
    /// # Errors
    /// If a link names an LP outside `0..lps`, is given twice, or has a negative, infinite or NaN weight.
    pub fn graph(lps: usize, links: impl IntoIterator<Item = (LpId, LpId, f64)>) -> Result<Self, Error> {
        let mut links: Vec<_> = links.into_iter().collect();
        links.sort_by_key(|&(from, to, _)| (from, to));
        let mut rows = vec![Vec::<Link>::new(); lps];
        for (from, to, weight) in links {
            let refuse = |why: &str| Err(Error::Invalid(format!("the link from LP {from} to LP {to} {why}")));
            if from >= lps || to >= lps {
                return refuse(&format!("leaves a graph of {lps} LPs"));
            }
            let previous = rows[from].last();
            if previous.is_some_and(|link| link.to == to) {
                return refuse("is given twice");
            }
            let cumulative = previous.map_or(0.0, |link| link.cumulative) + weight;
            if weight < 0.0 || !cumulative.is_finite() {
                return refuse(&format!("needs a finite weight of 0 or more, not {weight}"));
            }
            rows[from].push(Link { to, weight, cumulative });
        }
        Ok(Self { lps, shape: Shape::Graph(rows) })
    }

    fn grid(rows: usize, columns: usize, wraps: bool, directions: &'static [Direction]) -> Self {
        let offset = |row, exit: usize| {
            let (down, right) = directions.get(exit).map_or((0, 0), |direction| direction.step_from(row));
            down.wrapping_mul(columns as isize).wrapping_add(right)
        };
        let offsets = [0, 1].map(|row| std::array::from_fn(|exit| offset(row, exit)));
        let shape = Shape::Grid(Grid { rows, columns, wraps, directions, offsets });
        Self { lps: rows.saturating_mul(columns), shape }
    }

    /// How many LPs the topology spans.
    pub fn lps(&self) -> usize {
        self.lps
    }

    /// The LP that lies in `direction`, if any. Only grids and rings have directions.
    #[track_caller]
    pub fn neighbour(&self, lp: LpId, direction: Direction) -> Option<LpId> {
        self.check(lp);
        match &self.shape {
            Shape::Grid(grid) if grid.directions.contains(&direction) => grid.step(grid.cell(lp), direction),
            _ => None,
        }
    }

    /// An LP's neighbours, each once: in [`Direction`]'s order on grids and rings, otherwise by id.
    #[inline]
    #[track_caller]
    pub fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId> {
        // A search over a grid spends most of its time here, and nearly all cells are on no edge.
        let exits = self.exits(lp);
        let offsets = if let Shape::Grid(grid) = &self.shape { grid.offsets_inside(lp) } else { None };
        (0..exits).filter_map(
            #[inline(always)]
            move |exit| match offsets {
                Some(offsets) => Some(lp.wrapping_add_signed(offsets[exit])),
                None => self.follow(lp, exit),
            },
        )
    }

    /// Draws a neighbour: by weight in a graph, otherwise with equal chances. `None` if there is
    /// none, or all weights are zero.
    #[track_caller]
    pub fn random_neighbour(&self, lp: LpId, rng: &mut Rng) -> Option<LpId> {
        let exits = self.exits(lp);
        match &self.shape {
            Shape::Graph(rows) => {
                let total = rows[lp].last()?.cumulative;
                let point = (rng.uniform() * total).min(total.next_down()).max(0.0);
                self.follow(lp, rows[lp].partition_point(|link| link.cumulative <= point))
            }
            Shape::Grid(_) => {
                let count = self.neighbours(lp).count();
                self.neighbours(lp).nth((count > 0).then(|| rng.range(0..count))?)
            }
            Shape::Star | Shape::Mesh => self.follow(lp, (exits > 0).then(|| rng.range(0..exits))?),
        }
    }

    /// The weight of the link between two LPs, if there is one. Outside a graph, links weigh 1.
    #[track_caller]
    pub fn weight(&self, from: LpId, to: LpId) -> Option<f64> {
        self.check(from);
        self.check(to);
        match &self.shape {
            Shape::Graph(rows) => {
                let found = rows[from].binary_search_by_key(&to, |link| link.to);
                found.ok().map(|exit| rows[from][exit].weight)
            }
            Shape::Grid(_) => self.neighbours(from).any(|lp| lp == to).then_some(1.0),
            Shape::Star => ((from == 0) != (to == 0)).then_some(1.0),
            Shape::Mesh => (from != to).then_some(1.0),
        }
    }

    pub(crate) fn outline(&self) -> Outline {
        match &self.shape {
            &Shape::Grid(Grid { rows, columns, directions, .. })
                if directions.contains(&North) || directions.contains(&NorthEast) =>
            {
                Outline { rows, columns, is_hexagonal: directions.contains(&NorthEast) }
            }
            _ => {
                let rows = self.lps.isqrt().max(1);
                Outline { rows, columns: self.lps.div_ceil(rows), is_hexagonal: false }
            }
        }
    }

    /// How many ways lead out of an LP. On a grid, some may lead nowhere.
    #[track_caller]
    fn exits(&self, lp: LpId) -> usize {
        self.check(lp);
        match &self.shape {
            Shape::Grid(grid) => grid.directions.len(),
            Shape::Star if lp != 0 => 1,
            Shape::Star | Shape::Mesh => self.lps - 1,
            Shape::Graph(rows) => rows[lp].len(),
        }
    }

    #[inline(never)]
    fn follow(&self, lp: LpId, exit: usize) -> Option<LpId> {
        match &self.shape {
            Shape::Grid(grid) => grid.follow(grid.cell(lp), exit),
            Shape::Star if lp != 0 => Some(0),
            Shape::Star | Shape::Mesh => Some(exit + usize::from(exit >= lp)),
            Shape::Graph(rows) => rows[lp].get(exit).map(|link| link.to),
        }
    }

    #[track_caller]
    fn check(&self, lp: LpId) {
        assert!(lp < self.lps, "LP {lp} is outside a topology of {} LPs", self.lps);
    }
}

impl Grid {
    fn cell(&self, lp: LpId) -> Cell {
        (lp / self.columns, lp % self.columns)
    }

    #[inline]
    fn offsets_inside(&self, lp: LpId) -> Option<&[isize; 6]> {
        let (row, column) = self.cell(lp);
        ((1..self.rows - 1).contains(&row) && (1..self.columns - 1).contains(&column))
            .then(|| &self.offsets[row % 2])
    }

    fn follow(&self, cell: Cell, exit: usize) -> Option<LpId> {
        let to = self.step(cell, self.directions[exit])?;
        // Two cells that wrap are each other's neighbour from both sides.
        let repeats = self.wraps && exit > 0 && self.step(cell, self.directions[exit - 1]) == Some(to);
        (!repeats).then_some(to)
    }

    fn step(&self, (row, column): Cell, direction: Direction) -> Option<LpId> {
        let (down, right) = direction.step_from(row);
        let to = (self.along(row, down, self.rows)?, self.along(column, right, self.columns)?);
        (to != (row, column)).then_some(to.0 * self.columns + to.1)
    }

    fn along(&self, position: usize, step: isize, length: usize) -> Option<usize> {
        match position.checked_add_signed(step) {
            Some(next) if next < length => Some(next),
            Some(_) => self.wraps.then_some(0),
            None => self.wraps.then_some(length - 1),
        }
    }
}

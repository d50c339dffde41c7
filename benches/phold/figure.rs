//! A figure over several turns, with its spread.

use std::fmt::{self, Display, Formatter};

const TURNS: usize = 5;

/// It prints as `median (least–most)`, and as nothing if it was not measured.
#[derive(Clone, Copy)]
pub struct Figure {
    pub median: f64,
    least: f64,
    most: f64,
}

impl Display for Figure {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let (Self { median, least, most }, digits) = (self, out.precision().unwrap_or(2));
        match median.is_nan() {
            true => Ok(()),
            false => write!(out, "{median:.digits$} ({least:.digits$}–{most:.digits$})"),
        }
    }
}

/// Repeats a turn, and gives a figure for each of its values.
pub fn in_turns<const N: usize>(turn: impl FnMut() -> [f64; N]) -> [Figure; N] {
    let turns: Vec<_> = std::iter::repeat_with(turn).take(TURNS).collect();
    std::array::from_fn(|column| {
        let mut values: Vec<_> = turns.iter().map(|turn| turn[column]).collect();
        values.sort_by(f64::total_cmp);
        Figure { median: values[TURNS / 2], least: values[0], most: values[TURNS - 1] }
    })
}

/// Prints a row of a Markdown table.
pub fn row(name: &str, figures: &[Figure]) {
    let cells: Vec<_> = figures.iter().map(Figure::to_string).collect();
    println!("| {name} | {} |", cells.join(" | "));
}

/// Starts a Markdown table.
pub fn table(headings: &[&str]) {
    println!("\n| {} |\n|{}", headings.join(" | "), "---|".repeat(headings.len()));
}

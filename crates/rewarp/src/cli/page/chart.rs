//! A line chart, in SVG.

use std::fmt::Write;

use maud::{Markup, html};

use crate::base::number::Figure;

/// The style sheet has this many colours.
pub const MOST_LINES: usize = 8;

const WIDTH: f64 = 360.0;
const HEIGHT: f64 = 210.0;
const LEFT: f64 = 54.0;
const RIGHT: f64 = WIDTH - 22.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 36.0;

pub struct Chart<'a> {
    pub title: &'a str,
    pub x_name: &'a str,
    /// Names for the x axis. If there are any, x is an index into them.
    pub categories: &'a [&'a str],
    pub lines: Vec<Line>,
    /// Whether each point is marked, with its interval.
    pub has_dots: bool,
    pub starts_at_zero: bool,
    /// Whether the x axis starts at zero, so that a warm-up shows as a gap.
    pub has_time_zero: bool,
    /// Whether y is a share on a logarithmic axis.
    pub is_logarithmic: bool,
}

pub struct Line {
    pub name: String,
    pub dots: Vec<Dot>,
}

#[derive(Clone, Copy)]
pub struct Dot {
    pub x: f64,
    pub y: f64,
    pub margin: f64,
}

impl Line {
    pub fn new(name: String, points: impl Iterator<Item = (f64, f64)>) -> Self {
        Self { name, dots: points.map(|(x, y)| Dot { x, y, margin: 0.0 }).collect() }
    }
}

impl<'a> Chart<'a> {
    pub fn new(title: &'a str, x_name: &'a str, lines: Vec<Line>) -> Self {
        Self {
            title,
            x_name,
            categories: &[],
            lines,
            has_dots: false,
            starts_at_zero: false,
            has_time_zero: false,
            is_logarithmic: false,
        }
    }

    pub fn draw(mut self) -> Markup {
        if self.is_logarithmic {
            self.lines.iter_mut().flat_map(|line| &mut line.dots).for_each(|dot| dot.y = dot.y.log10());
        }
        if !self.categories.is_empty() {
            self.spread_categories();
        }
        // Beyond this the width of an axis might overflow.
        let is_drawable = |dot: &Dot| [dot.x, dot.y, dot.margin].iter().all(|value| value.abs() < 1e300);
        self.lines.iter_mut().for_each(|line| line.dots.retain(is_drawable));
        let dots = || self.lines.iter().flat_map(|line| &line.dots);
        let heights = dots().flat_map(|dot| [dot.y - dot.margin, dot.y + dot.margin]);
        let margins =
            [-0.5, self.categories.len() as f64 - 0.5].into_iter().filter(|_| !self.categories.is_empty());
        let x_axis = Axis::new(
            dots().map(|dot| dot.x).chain(margins).chain(self.has_time_zero.then_some(0.0)),
            [LEFT, RIGHT],
        );
        let y_axis = Axis::new(heights.chain(self.starts_at_zero.then_some(0.0)), [BOTTOM, TOP]);
        let y_axis = if self.is_logarithmic { y_axis.in_decades() } else { y_axis }.widened();
        let x_labels: Vec<_> = match self.categories {
            [] => x_axis.ticks().collect(),
            names => {
                // The labels share the width of some 48 letters.
                let room = 48 / names.len().min(6);
                let label =
                    |(place, name): (usize, &&str)| (x_axis.place(place as f64), shortened(name, room));
                names.iter().enumerate().step_by(names.len().div_ceil(6)).map(label).collect()
            }
        };
        html! {
            figure {
                figcaption { (self.title) }
                svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label={ (self.title) " against " (self.x_name) } {
                    @for (y, label) in y_axis.ticks() {
                        path.grid d={ "M" (LEFT) " " (y) "H" (RIGHT) } {}
                        text x=(LEFT - 6.0) y=(y) dy="4" text-anchor="end" { (label) }
                    }
                    @for (x, label) in x_labels { text x=(x) y=(BOTTOM + 16.0) text-anchor="middle" { (label) } }
                    text x=(LEFT.midpoint(RIGHT)) y=(HEIGHT - 4.0) text-anchor="middle" { (self.x_name) }
                    @for (colour, line) in self.lines.iter().enumerate() {
                        g class={ "c" (colour) } { (self.line(&line.dots, &x_axis, &y_axis)) }
                    }
                }
                @if self.lines.len() > 1 {
                    .legend { @for (colour, line) in self.lines.iter().enumerate() {
                        span { span class={ "c" (colour) } { "● " } (line.name) }
                    } }
                }
            }
        }
    }

    /// Sets the lines' dots of one category side by side, so that their intervals do not hide each other.
    fn spread_categories(&mut self) {
        let count = self.lines.len() as f64;
        for (nth, line) in self.lines.iter_mut().enumerate() {
            line.dots.iter_mut().for_each(|dot| dot.x += 0.6 * ((nth as f64 + 0.5) / count - 0.5));
        }
    }

    fn line(&self, dots: &[Dot], x_axis: &Axis, y_axis: &Axis) -> Markup {
        let mut points = String::new();
        dots.iter().for_each(|dot| _ = write!(points, "{},{} ", x_axis.place(dot.x), y_axis.place(dot.y)));
        html! {
            @if self.categories.is_empty() { polyline.line points=(points) {} }
            @for &Dot { x, y, margin } in dots.iter().filter(|_| self.has_dots || dots.len() == 1) {
                @let (x, [low, middle, high]) = (x_axis.place(x), [y - margin, y, y + margin].map(|y| y_axis.place(y)));
                @if margin > 0.0 { path.line d={ "M" (x) " " (low) "m-4 0h8m-4 0V" (high) "m-4 0h8" } {} }
                circle.dot cx=(x) cy=(middle) r="2.5" {
                    title { (Figure(y, 6)) @if margin > 0.0 { " ± " (Figure(margin, 2)) } }
                }
            }
        }
    }
}

struct Axis {
    low: f64,
    high: f64,
    /// Between ticks: one, two or five times a power of ten.
    step: f64,
    /// Where its ends are drawn.
    ends: [f64; 2],
    /// Whether its values are logarithms of shares.
    is_logarithmic: bool,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, ends: [f64; 2]) -> Self {
        let range = values
            .map(|value| (value, value))
            .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)));
        let (mut low, mut high) = range.unwrap_or((0.0, 1.0));
        // Labels must differ within the digits that they have room for.
        let least = Some(low.abs().max(high.abs()) * 1e-4).filter(|&least| least > 1e-300).unwrap_or(1.0);
        if high - low < least {
            (low, high) = (if low == 0.0 { low } else { low - least }, high + least);
        }
        let power = 10_f64.powf(((high - low) / 5.0).log10().floor());
        let step =
            [1.0, 2.0, 5.0].map(|digit| digit * power).into_iter().find(|step| (high - low) / step <= 5.01);
        Self { low, high, step: step.unwrap_or(10.0 * power), ends, is_logarithmic: false }
    }

    fn in_decades(self) -> Self {
        Self { low: self.low.min(-1.0), high: 0.0, step: self.step.max(1.0), is_logarithmic: true, ..self }
    }

    /// Extends the axis to the nearest ticks.
    fn widened(self) -> Self {
        Self {
            low: (self.low / self.step).floor() * self.step,
            high: (self.high / self.step).ceil() * self.step,
            ..self
        }
    }

    fn place(&self, value: f64) -> f64 {
        let [start, end] = self.ends;
        (10.0 * (start + (end - start) * ((value - self.low) / (self.high - self.low)))).round() / 10.0
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let numbers =
            (self.low / self.step - 1e-6).ceil() as i64..=(self.high / self.step + 1e-6).floor() as i64;
        let label = |value| match self.is_logarithmic {
            true => format!("{}%", Figure(100.0 * 10_f64.powf(value), 2)),
            false => brief(value),
        };
        numbers.map(|number| number as f64 * self.step).map(move |value| (self.place(value), label(value)))
    }
}

/// Keeps the end of a long name, where paths differ.
fn shortened(name: &str, room: usize) -> String {
    match name.chars().count() {
        length if length > room => ['…'].into_iter().chain(name.chars().skip(length + 1 - room)).collect(),
        _ => name.into(),
    }
}

fn brief(value: f64) -> String {
    match value.abs() {
        1e9..1e12 => format!("{}G", Figure(value / 1e9, 6)),
        1e6..1e9 => format!("{}M", Figure(value / 1e6, 6)),
        _ => Figure(value, 6).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_get_a_few_ticks_that_differ_and_lie_in_the_picture() {
        let cases: [&[f64]; 7] = [
            &[],
            &[0.0],
            &[-3.0, -3.0],
            &[0.0, 600.0],
            &[1e-320, 2e-320],
            &[-9e299, 9e299],
            &[1e15, 1e15 + 1.0],
        ];
        for values in cases {
            let axis = Axis::new(values.iter().copied(), [0.0, 100.0]).widened();
            let ticks: Vec<_> = axis.ticks().collect();
            assert!(
                (2..=8).contains(&ticks.len()) && ticks.windows(2).all(|pair| pair[0].1 != pair[1].1),
                "{ticks:?}"
            );
            assert!(values.iter().all(|&value| (0.0..=100.0).contains(&axis.place(value))), "{values:?}");
        }
    }
}

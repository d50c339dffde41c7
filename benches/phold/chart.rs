//! A curve of speed-up, as SVG.

use std::fmt::Write;

use crate::figure::Figure;

pub struct Dot {
    pub workers: usize,
    pub predicted: f64,
    /// The speed-up, and the prediction over it.
    pub measured: Option<(f64, Figure)>,
}

/// Both axes are logarithmic, so the ideal is the diagonal.
pub fn chart(title: &str, unit: &str, dots: &[Dot]) -> String {
    let most = dots.last().map_or(2.0, |dot| dot.workers as f64);
    let along = |value: f64| 300.0 * (2.0 * value).max(1.0).log2() / (2.0 * most).log2();
    let point = |workers: usize, gain: f64| (40.0 + along(workers as f64), 330.0 - along(gain));
    let mut svg = format!(
        "<svg width=440 height=380 font-family=sans-serif font-size=11><text x=4 y=14>{title}</text>"
    );
    for Dot { workers, .. } in dots {
        let (x, y) = point(*workers, *workers as f64);
        _ = write!(svg, "<path d='M40 {y}H340M{x} 30V330' stroke='#ddd'/><text x=10 y={y}>{workers}</text>");
        _ = write!(svg, "<text x={x} y=345 text-anchor=middle>{workers}</text>");
    }
    type Gain = fn(&Dot) -> Option<f64>;
    let lines: [(&str, &str, Gain); 3] = [
        ("ideal", "#999", |dot| Some(dot.workers as f64)),
        ("predicted", "#e07b1a", |dot| Some(dot.predicted)),
        ("measured", "#2f7ed8", |dot| Some(dot.measured?.0)),
    ];
    for (row, (name, colour, gain)) in (3..).zip(lines) {
        let points: Vec<_> = dots.iter().filter_map(|dot| Some(point(dot.workers, gain(dot)?))).collect();
        let path: Vec<_> = points.iter().map(|(x, y)| format!("{x},{y}")).collect();
        _ = write!(svg, "<g fill='{colour}'><text x=50 y={}>{name}</text>", 14 * row);
        points.iter().for_each(|(x, y)| _ = write!(svg, "<circle cx={x} cy={y} r=3 />"));
        _ = write!(svg, "<polyline points='{}' fill=none stroke='{colour}' /></g>", path.join(" "));
    }
    svg + &format!("<text x=190 y=362 text-anchor=middle>speed-up against {unit}</text></svg>")
}

//! A grid's values as colours, in SVG.

use std::fmt::Write;

use maud::{Markup, html};

use crate::base::number::Figure;
use crate::model::Map;

const SHADES: usize = 32;

/// Colours from the least value to the greatest. They grow lighter, so they keep their order in grey.
const RAMP: [[f64; 3]; 4] =
    [[38.0, 30.0, 98.0], [32.0, 118.0, 150.0], [88.0, 192.0, 120.0], [250.0, 232.0, 80.0]];

pub fn draw(map: &Map) -> Markup {
    let painted = || map.values().flatten();
    let (Some(least), Some(greatest)) = (painted().reduce(f64::min), painted().reduce(f64::max)) else {
        return html! {};
    };
    let (columns, is_hexagonal) = (map.blocks_in_a_row(), map.outline.is_hexagonal && map.block == 1);
    // One path for each shade keeps the page small.
    let mut paths = vec![String::new(); SHADES];
    for (block, value) in map.values().enumerate().filter_map(|(block, value)| Some((block, value?))) {
        let share = (value / 2.0 - least / 2.0) / (greatest / 2.0 - least / 2.0);
        let (row, x, path) = (
            block / columns,
            block % columns * 14,
            &mut paths[(share * (SHADES - 1) as f64).round() as usize],
        );
        let _ = match is_hexagonal {
            true => write!(path, "M{} {}l7 4v8l-7 4-7-4v-8z", x + 7 + row % 2 * 7, row * 12),
            false => write!(path, "M{x} {}h14v14h-14z", row * 14),
        };
    }
    let rows = map.values().count() / columns;
    let (width, height) =
        if is_hexagonal { (columns * 14 + 7, rows * 12 + 4) } else { (columns * 14, rows * 14) };
    let ramp = (0..SHADES).map(colour).collect::<Vec<_>>().join(",");
    html! {
        figure {
            figcaption { (map.name) }
            svg viewBox={ "0 0 " (width) " " (height) } shape-rendering="crispEdges" role="img" aria-label={ "A map of " (map.name) } {
                @for (shade, path) in paths.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
                    path fill=(colour(shade)) d=(path) {}
                }
            }
            .legend.scale { (Figure(least, 4)) i style={ "background:linear-gradient(90deg," (ramp) ")" } {} (Figure(greatest, 4)) }
            @if map.block > 1 { .legend { "Each square is the mean of " (map.block) " × " (map.block) " cells." } }
        }
    }
}

fn colour(shade: usize) -> String {
    let along = (shade * (RAMP.len() - 1)) as f64 / (SHADES - 1) as f64;
    let stop = (along as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (RAMP[stop][part] + (RAMP[stop + 1][part] - RAMP[stop][part]) * (along - stop as f64)) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

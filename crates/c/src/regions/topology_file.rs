//! Reads a topology from its JSON file.

use std::path::Path;

use rewarp::cli::read_text;
use serde::Deserialize;
use serde_json::Value;

use super::geometry::Geometry;
use super::topology::Kind;
use crate::system::Outcome;

#[derive(Deserialize)]
struct Contents {
    regions_count: f64,
    #[serde(rename = "type")]
    kind: Kind,
    geometry: String,
    values: Vec<Value>,
}

pub fn read(path: &Path, kind: Kind, regions: u32) -> Outcome<(Geometry, Vec<Vec<f64>>)> {
    let text = read_text(path).map_err(|error| error.to_string())?;
    let contents: Contents = serde_json::from_str(&text).map_err(|error| error.to_string())?;
    if contents.regions_count != f64::from(regions) {
        return Err(format!(
            "it has {} regions, but --lp leaves {regions} for the topology",
            contents.regions_count
        ));
    } else if contents.kind != kind {
        return Err(
            format!("it has {:?}, but the model's settings have {kind:?}", contents.kind).to_lowercase()
        );
    } else if contents.values.len() != regions as usize {
        return Err(format!("\"values\" must have {regions} rows, not {}", contents.values.len()));
    }
    let geometry = Geometry::new(&contents.geometry, regions)?;
    let row = |(region, row): (u32, &Value)| {
        let (least, most) =
            (kind.width(&geometry, region), geometry.directions() + u32::from(kind == Kind::Probabilities));
        read_row(row, kind, least.min(most) as usize..=least.max(most) as usize)
            .map_err(|expected| format!("the row of region {region} in \"values\" must be {expected}"))
    };
    let rows = (0..).zip(&contents.values).map(row).collect::<Outcome<_>>()?;
    Ok((geometry, rows))
}

/// Fails with what was expected.
fn read_row(row: &Value, kind: Kind, lengths: std::ops::RangeInclusive<usize>) -> Outcome<Vec<f64>> {
    if kind == Kind::Obstacles {
        return row
            .as_f64()
            .filter(|&value| value == 0.0 || value == 1.0)
            .map(|value| vec![value])
            .ok_or("0 or 1".into());
    }
    let is_valid = |value: &f64| *value >= 0.0 || (kind == Kind::Costs && *value == -1.0);
    let values = row.as_array().filter(|values| lengths.contains(&values.len()));
    values.and_then(|values| values.iter().map(|value| value.as_f64().filter(is_valid)).collect()).ok_or_else(
        || {
            let impassable = if kind == Kind::Costs { ", or -1" } else { "" };
            format!("an array of {} numbers, each 0 or more{impassable}", lengths.end())
        },
    )
}

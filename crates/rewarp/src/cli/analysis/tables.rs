//! Estimates and samples, as CSV and as aligned text. Each row has one measure, since a model's may come and go.

use std::borrow::Cow;

use super::{Analysis, Estimate, Measure, Measures};
use crate::Time;
use crate::base::number::{Figure, Number};

pub fn estimates_csv(analysis: &Analysis) -> String {
    let own = ["measure", "count", "mean", "low", "high", "standard_deviation"];
    let mut text = record(analysis.swept.iter().map(String::as_str).chain(own));
    for point in &analysis.points {
        let kept = point.estimates.iter().filter(|(measure, _)| analysis.selection.keeps(measure));
        for (measure, Estimate { count, mean, low, high, standard_deviation }) in kept {
            let numbers = [Some(*count as f64), Some(*mean), *low, *high, *standard_deviation];
            let numbers =
                numbers.map(|number| number.map(|number| Number(number).to_string()).unwrap_or_default());
            text += &record(point.values.iter().chain([measure]).chain(&numbers).map(String::as_str));
        }
    }
    text
}

/// `runs` name the columns that tell runs apart.
pub fn samples_header(runs: &[String]) -> String {
    record(runs.iter().map(String::as_str).chain(["time", "measure", "value"]))
}

pub fn sample_csv(time: Time, measures: &Measures) -> String {
    let time = Number(time).to_string();
    let row = |(measure, value): &(String, f64)| {
        record([&time, measure, &Number(*value).to_string()].into_iter().map(String::as_str))
    };
    measures.iter().map(row).collect()
}

/// Puts the cells that tell a run from others before each row of its samples.
pub fn with_columns(run: &[String], samples: &str) -> String {
    let (cells, mut is_quoted) = (record(run.iter().map(String::as_str)), false);
    let rows = samples.split_inclusive(|letter| {
        is_quoted ^= letter == '"';
        letter == '\n' && !is_quoted
    });
    rows.flat_map(|row| [cells.trim_end(), ",", row]).collect()
}

fn record<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(128).from_writer(Vec::new());
    writer
        .write_record(cells.map(|cell| escape_formula(cell).into_owned()))
        .expect("memory takes any record");
    String::from_utf8(writer.into_inner().expect("memory takes any record")).expect("the cells were text")
}

/// Quotes a cell that starts like a formula, which a spreadsheet would run.
fn escape_formula(cell: &str) -> Cow<'_, str> {
    let is_formula = cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula && !cell.parse().is_ok_and(f64::is_finite) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

/// The heading, and then the rows by measure.
pub fn estimate_rows(analysis: &Analysis, measures: &[Measure]) -> Vec<Vec<String>> {
    rows(analysis, measures, if analysis.replications > 1 { &["mean", "± 95%", "runs"] } else { &["value"] })
}

/// The same for the differences from the first point.
pub fn difference_rows(analysis: &Analysis, measures: &[Measure]) -> Vec<Vec<String>> {
    let own = ["difference", "± 95%", "pairs"];
    rows(analysis, &analysis.differences(measures), if analysis.replications > 1 { &own } else { &own[..1] })
}

pub fn difference_title(analysis: &Analysis) -> String {
    format!("Differences from {}, paired by seed", flags(analysis.swept, &analysis.points[0].values))
}

/// Swept flags with their values, in words.
pub fn flags(names: &[String], values: &[String]) -> String {
    names.iter().zip(values).map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join(", ")
}

fn rows(analysis: &Analysis, measures: &[Measure], own: &[&str]) -> Vec<Vec<String>> {
    let heading =
        ["measure"].into_iter().chain(analysis.swept.iter().map(String::as_str)).chain(own.iter().copied());
    let mut rows = vec![heading.map(String::from).collect::<Vec<_>>()];
    for (measure, estimates) in measures {
        for (point, estimate) in estimates {
            let margin = estimate.margin().map_or("-".into(), |margin| Figure(margin, 2).to_string());
            let figures = [Figure(estimate.mean, 6).to_string(), margin, estimate.count.to_string()];
            let names = [analysis.selection.label(measure)].into_iter().chain(point.values.iter().cloned());
            rows.push(names.chain(figures.into_iter().take(own.len())).collect());
        }
    }
    rows
}

/// The leading measures, and their differences.
pub fn estimates_text(analysis: &Analysis) -> String {
    let (leading, rest) = analysis.leading_and_rest();
    if leading.is_empty() && rest.is_empty() {
        return "there are no numbers among the results\n".into();
    }
    let (mut text, differences) =
        (aligned(&estimate_rows(analysis, &leading)), difference_rows(analysis, &leading));
    if differences.len() > 1 {
        text += &format!("\n{}:\n{}", difference_title(analysis), aligned(&differences));
    }
    if !rest.is_empty() {
        text += &format!("\n--measures '*' shows {} more.\n", rest.len());
    }
    text
}

pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
        if column == 0 { format!("{cell:width$}") } else { format!("  {cell:>width$}") }
    };
    rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(cell).collect::<String>() + "\n").collect()
}

#[cfg(test)]
mod tests {
    use super::record;

    #[test]
    fn text_stays_text_and_numbers_numbers() {
        let cells = ["=1+1", " @x", "-2+3", "-2.5", "+inf", "a,\"b\"\nc", "é"];
        assert_eq!(record(cells.into_iter()), "'=1+1,' @x,'-2+3,-2.5,'+inf,\"a,\"\"b\"\"\nc\",é\n");
    }
}

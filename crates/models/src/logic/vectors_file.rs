//! The vectors file: a line for each clock cycle, with a 0 or 1 for each input.

use crate::parameters::{BadLine, quote};

/// `columns` says of each declared input whether it carries data. A line may leave out those that do not.
pub(super) fn parse(text: &str, columns: &[bool]) -> Result<Vec<Vec<bool>>, BadLine> {
    let inputs = columns.iter().filter(|&&is_data| is_data).count();
    let mut vectors = Vec::new();
    for (line, content) in (1..).zip(text.lines()) {
        let levels = levels(content).map_err(|why| BadLine::at(line, why))?;
        match levels.len() {
            0 => {}
            found if found == inputs => vectors.push(levels),
            found if found == columns.len() => {
                vectors.push(
                    (0..found).filter(|&column| columns[column]).map(|column| levels[column]).collect(),
                );
            }
            found => {
                let why = format!("expected {inputs} digits, one for each input, found {found}");
                return Err(BadLine::at(line, why));
            }
        }
    }
    if vectors.is_empty() { Err(BadLine::anywhere("there are no vectors")) } else { Ok(vectors) }
}

fn levels(line: &str) -> Result<Vec<bool>, String> {
    let content = line.split('#').next().unwrap_or_default();
    let digits = content.chars().filter(|&c| !c.is_whitespace() && !",;_\"\u{feff}".contains(c));
    let level = |digit| match digit {
        '0' | '1' => Ok(digit == '1'),
        other => Err(format!("expected 0 or 1, found {}", quote(&other.to_string()))),
    };
    digits.map(level).collect()
}

//! The flags that say which measures matter, and how precise they must be.

use clap::{ArgAction, Args};

#[derive(Args)]
#[group(skip)]
pub struct MeasureFlags {
    /// Show only these measures and those under them; * stands for any text [default: the model's main ones]
    #[arg(id = "run.measures", long = "measures", value_name = "NAME,...", help_heading = "Experiment")]
    #[arg(action = ArgAction::Append, value_delimiter = ',', value_parser = pattern)]
    pub patterns: Vec<String>,

    /// Add replications until those measures' intervals are within this share of their means, such as 1%;
    /// --replications is then the most to make
    #[arg(id = "run.precision", long = "precision", value_name = "PERCENT", help_heading = "Experiment")]
    #[arg(value_parser = percent)]
    pub precision: Option<f64>,
}

fn pattern(text: &str) -> Result<String, &'static str> {
    let pattern = Some(text.trim()).filter(|pattern| !pattern.is_empty());
    pattern.map(String::from).ok_or("expected a name or a pattern, such as wait.mean or *.p99")
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let share = number.map(|number| number / 100.0).filter(|&share| share > 0.0 && share <= 1.0);
    share.ok_or("expected a percentage above 0 and up to 100, such as 1% or 0.5%")
}

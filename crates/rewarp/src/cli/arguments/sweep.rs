//! `--sweep NAME=V1,V2,...`

use std::ffi::OsString;

use super::glance::{Glance, name, spell};

pub struct Sweep {
    pub name: String,
    /// Each value, with the arguments that set it.
    pub steps: Vec<(String, Vec<OsString>)>,
}

impl Sweep {
    pub fn all(glance: &Glance) -> Result<Vec<Self>, String> {
        let mut sweeps = Vec::<Self>::new();
        for text in glance.matches.try_get_many::<String>("run.sweep").ok().flatten().into_iter().flatten() {
            let sweep = Self::parse(text, glance).map_err(|why| format!("--sweep {text}: {why}"))?;
            if sweeps.iter().any(|earlier| earlier.name == sweep.name) {
                return Err(format!("--sweep names {} twice", sweep.name));
            }
            sweeps.push(sweep);
        }
        Ok(sweeps)
    }

    pub fn parse(text: &str, glance: &Glance) -> Result<Self, String> {
        let (wanted, values) = text.split_once('=').ok_or("expected NAME=V1,V2,..., such as end=10,20")?;
        let flag = glance.flag(wanted.trim())?;
        let (name, id) = (name(flag), flag.get_id().as_str());
        if id.starts_with("run.") && !matches!(id, "run.end" | "run.warm-up") {
            return Err(
                "only the model's flags, end and warm-up can be swept; --replications varies the seed".into(),
            );
        }
        if glance.is_given(flag) {
            return Err(format!("--{name} is given as well"));
        }
        let step = |value: &str| match value {
            "" => Err("a value is missing".to_owned()),
            _ => Ok((value.to_owned(), spell(flag, &[value.into()])?)),
        };
        Ok(Self { name, steps: values.split(',').map(str::trim).map(step).collect::<Result<_, _>>()? })
    }
}

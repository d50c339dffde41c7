//! A forecast as text, and as a page.

use indicatif::HumanCount;
use maud::html;

use super::forecast::{Forecast, Prediction};
use crate::base::number::Figure;
use crate::cli::analysis::grouped;
use crate::cli::arguments::Study;
use crate::cli::outputs::summary;
use crate::cli::page::{self, Chart, Line};

/// In a serial run that is shorter, first uses of memory and code outweigh the events.
const SHORT_SECONDS: f64 = 0.05;

fn facts(Forecast { serial, critical_path_limit, skipped, .. }: &Forecast) -> Vec<(&'static str, String)> {
    let part = if serial.is_whole_run { "the whole run" } else { "the start of the run" };
    let (events, time) = (HumanCount(serial.events), Figure(serial.final_time, 4));
    let mut rows =
        vec![("serial", format!("{:.3} s for {part}: {events} events, to time {time}", serial.seconds))];
    rows.extend(critical_path_limit.map(|limit| {
        ("limit", format!("no speed-up can pass {}, the work over its critical path", Figure(limit, 2)))
    }));
    rows.extend(
        (serial.seconds < SHORT_SECONDS)
            .then(|| ("caution", "so short a run says little; raise --end".into())),
    );
    rows.extend(skipped.iter().map(|why| ("skipped", why.clone())));
    rows
}

fn table(forecast: &Forecast) -> Vec<Vec<String>> {
    let names = forecast.predictions.iter().take(1).flat_map(|first| first.losses.named().map(|loss| loss.0));
    let header = ["ranks", "threads", "mode", "predicted speed-up", "efficiency"].into_iter().chain(names);
    let row =
        |Prediction { threads, ranks, speed_up, efficiency, mode, losses, obstacle, .. }: &Prediction| {
            let figures = [
                ranks.to_string(),
                threads.to_string(),
                mode.to_string(),
                format!("{speed_up:.2}"),
                format!("{efficiency:.2}"),
            ];
            let losses = losses.named().map(|loss| format!("{:.0}%", 100.0 * loss.1));
            figures.into_iter().chain(losses).chain([obstacle.clone().unwrap_or_default()]).collect()
        };
    let header = header.chain(["in the way"]).map(String::from).collect();
    [header].into_iter().chain(forecast.predictions.iter().map(row)).collect()
}

fn advice(forecast: &Forecast) -> Option<&'static str> {
    let loses = forecast.predictions.iter().any(|prediction| prediction.speed_up < 1.0);
    loses.then_some("Where the speed-up is below 1, `auto` would run serially or on fewer workers.")
}

pub fn text(forecast: &Forecast) -> String {
    let (rows, mut text) = (table(forecast), summary::aligned(facts(forecast)) + "\n");
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    for (last, figures) in rows.iter().filter_map(|row| row.split_last()) {
        let cells = figures.iter().enumerate().map(|(column, cell)| format!("{cell:>0$}  ", width(column)));
        text += &format!("{}\n", (cells.collect::<String>() + last).trim_end());
    }
    advice(forecast).into_iter().chain([forecast.note]).fold(text + "\n", |text, note| text + note + "\n")
}

pub fn html(study: &Study, forecast: &Forecast) -> String {
    let (rows, all) = (table(forecast), &forecast.predictions);
    let by_threads = all.iter().any(|prediction| prediction.threads != all[0].threads);
    let curves = grouped(all.iter().map(|&Prediction { threads, ranks, speed_up, .. }| match by_threads {
        true => (ranks, (threads as f64, speed_up)),
        false => (threads, (ranks as f64, speed_up)),
    }));
    let (x_name, other) = if by_threads { ("threads on each rank", "rank") } else { ("ranks", "thread") };
    let chart = |(each, mut points): (usize, Vec<(f64, f64)>)| {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ideal = Line::new("ideal".into(), points.iter().map(|&(x, _)| (x, x * each as f64)));
        let title = format!("Predicted speed-up, with {each} {other}{}", if each == 1 { "" } else { "s" });
        let lines = vec![Line::new("predicted".into(), points.into_iter()), ideal];
        Chart { has_dots: true, starts_at_zero: true, ..Chart::new(&title, x_name, lines) }.draw()
    };
    let body = html! {
        section #predictions {
            h2 { "Predictions" }
            p.note { (forecast.note) }
            (page::facts(facts(forecast)))
            p {}
            .figures { @for curve in curves { (chart(curve)) } }
            (page::table(&rows))
            p.note { "The percentages are shares of all workers' time. " (advice(forecast).unwrap_or_default()) }
        }
    };
    page::frame(study, body)
}

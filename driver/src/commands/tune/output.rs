//! What `driver tune` found, for people, as JSON and as a layout file.

use std::fmt;

use serde_json::{Value, json};

use crate::layout::describe_ranks;
use crate::log::count;
use crate::timing::figure;
use crate::tune::{Prediction, Tuner, knee};

/// A layout that was run. Both speeds are for the `steps` of that run.
pub struct Confirmed {
    pub prediction: Prediction,
    pub steps: u64,
    pub predicted: f64,
    pub measured: f64,
}

impl Confirmed {
    /// The prediction for the whole run, corrected by what was measured.
    fn sypd(&self) -> f64 {
        self.prediction.sypd * self.measured / self.predicted
    }
}

pub struct Findings {
    pub chosen: Prediction,
    /// The case's own layout, to compare with.
    pub own: Option<Prediction>,
    /// The best of a search; none if a layout was only predicted.
    pub candidates: Vec<Prediction>,
    pub confirmed: Vec<Confirmed>,
    pub sweep: Vec<(usize, Prediction)>,
    pub unmeasured: Vec<String>,
    pub runs: usize,
}

impl Findings {
    pub fn new(chosen: Prediction, tuner: &Tuner, runs: usize) -> Self {
        let unmeasured = tuner.unmeasured.clone();
        Self {
            chosen,
            own: None,
            candidates: Vec::new(),
            confirmed: Vec::new(),
            sweep: Vec::new(),
            unmeasured,
            runs,
        }
    }

    /// Takes the cheapest confirmed layout that reached the wanted speed, or else the fastest.
    pub fn choose_by_measurement(&mut self, wanted: Option<f64>) {
        let cost = |run: &Confirmed| run.prediction.core_hours * run.predicted / run.measured;
        let enough = self.confirmed.iter().filter(|run| wanted.is_some_and(|sypd| run.sypd() >= sypd));
        let cheapest = enough.min_by(|a, b| cost(a).total_cmp(&cost(b)));
        if let (Some(sypd), None) = (wanted, cheapest) {
            tracing::warn!(
                "no layout reached {sypd} simulated years a day when it was run; ask for a little more"
            );
        }
        if let Some(best) = cheapest.or(self.confirmed.iter().max_by(|a, b| a.sypd().total_cmp(&b.sypd()))) {
            self.chosen = best.prediction.clone();
        }
    }

    pub fn layout_file(&self) -> String {
        let lines = self.prediction().into_iter().chain(self.doubts());
        lines.map(|line| format!("# {line}\n")).collect::<String>() + "\n" + &self.chosen.layout.to_toml()
    }

    pub fn to_json(&self) -> String {
        let mut all = describe(&self.chosen);
        let confirmed = self.confirmed.iter().map(|run| {
            json!({ "layout": run.prediction.layout.to_json(), "steps": run.steps, "predicted_sypd": run.predicted, "measured_sypd": run.measured })
        });
        let sweep = self.sweep.iter().map(|(ranks, best)| {
            let mut entry = describe(best);
            entry["most_ranks"] = json!(ranks);
            entry
        });
        all["unmeasured"] = json!(self.unmeasured);
        all["own_layout"] = self.own.as_ref().map(describe).into();
        all["confirmed"] = confirmed.collect();
        all["sweep"] = sweep.collect();
        all["ranks_that_pay"] = json!(knee(&self.sweep));
        format!("{all:#}\n")
    }

    fn prediction(&self) -> [String; 3] {
        let Prediction { layout, sypd, core_hours, idle_share, critical_path, .. } = &self.chosen;
        let shares = critical_path
            .iter()
            .filter(|(_, share)| *share >= 0.005)
            .map(|(name, share)| format!("{name} {:.0}%", 100.0 * share));
        [
            format!(
                "Predicted on {}, from {}: {} simulated years a day",
                count(layout.ranks, "rank"),
                count(self.runs, "run"),
                figure(*sypd)
            ),
            format!(
                "Cost: {} core-hours a simulated year, with the ranks idle for {:.0}% of the time",
                figure(*core_hours),
                100.0 * idle_share
            ),
            format!(
                "Limited by {}. The critical path: {}",
                critical_path[0].0,
                shares.collect::<Vec<_>>().join(", ")
            ),
        ]
    }

    fn doubts(&self) -> impl Iterator<Item = String> {
        let unmeasured = (!self.unmeasured.is_empty())
            .then(|| format!("Not measured, so taken as free: {}", self.unmeasured.join("; ")));
        self.chosen
            .extrapolations
            .iter()
            .map(|sentence| format!("This extrapolates: {sentence}"))
            .chain(unmeasured)
    }

    fn write_sweep(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "\n{:>9} {:>7} {:>11} {:>12} {:>5}  limited by",
            "ranks", "used", "years/day", "core-h/year", "idle"
        )?;
        for (ranks, best) in &self.sweep {
            let (used, speed, cost, idle) =
                (best.layout.ranks, figure(best.sypd), figure(best.core_hours), 100.0 * best.idle_share);
            let doubt = if best.extrapolations.is_empty() { "" } else { " (extrapolated)" };
            writeln!(
                f,
                "{ranks:>9} {used:>7} {speed:>11} {cost:>12} {idle:>4.0}%  {}{doubt}",
                best.critical_path[0].0
            )?;
        }
        match knee(&self.sweep) {
            Some(ranks) => writeln!(
                f,
                "More ranks stop paying past {ranks}: twice as many no longer add half to the speed"
            ),
            None => writeln!(f, "More ranks pay all the way: twice as many add at least half to the speed"),
        }
    }
}

fn describe(prediction: &Prediction) -> Value {
    let path: serde_json::Map<_, _> =
        prediction.critical_path.iter().map(|(name, share)| (name.clone(), json!(share))).collect();
    json!({
        "ranks": prediction.layout.ranks,
        "layout": prediction.layout.to_json(),
        "predicted_sypd": prediction.sypd,
        "core_hours_per_year": prediction.core_hours,
        "idle_share": prediction.idle_share,
        "limited_by": prediction.critical_path[0].0,
        "critical_path": path,
        "extrapolations": prediction.extrapolations,
    })
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = &self.chosen.layout.groups;
        let width = groups.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        writeln!(f, "{}", if self.candidates.is_empty() { "The layout" } else { "The best layout found" })?;
        for (name, placement) in groups {
            writeln!(f, "  {name:<width$}  {}", describe_ranks(placement.ranks()))?;
        }
        self.prediction().iter().try_for_each(|line| writeln!(f, "{line}"))?;
        if let Some(own) = &self.own {
            let (ranks, ratio) = (count(own.layout.ranks, "rank"), self.chosen.sypd / own.sypd);
            writeln!(
                f,
                "That is {ratio:.2} times the {} predicted for the case's own layout on {ranks}",
                figure(own.sypd)
            )?;
        }
        self.doubts().try_for_each(|line| writeln!(f, "{line}"))?;
        if let Some(first) = self.confirmed.first() {
            writeln!(
                f,
                "\nIn runs of {}, in simulated years a day\n{:>11} {:>10}",
                count(first.steps as usize, "step"),
                "predicted",
                "measured"
            )?;
            for run in &self.confirmed {
                writeln!(
                    f,
                    "{:>11} {:>10}  {}",
                    figure(run.predicted),
                    figure(run.measured),
                    run.prediction.layout.describe()
                )?;
            }
        }
        if self.sweep.is_empty() { Ok(()) } else { self.write_sweep(f) }
    }
}

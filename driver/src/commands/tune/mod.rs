//! `driver tune`.

mod evidence;
mod options;
mod output;
mod trials;

use std::path::Path;

use component_api::{Error, Registry};

pub use options::Args;
use output::Findings;
use trials::Trials;

use crate::case::Source;
use crate::compile::compile;
use crate::failure::Failure;
use crate::log::count;
use crate::timing::figure;
use crate::tune::{Prediction, Space, Tuner};

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    let (source, case) = super::open::open_case(&args.case, models)?;
    let wrong = |error: Error| Failure::input(source.explain(&error));
    if case.clock.is_steady {
        return Err(wrong(Error::at(
            "clock",
            "a steady case simulates no time, so it has no speed to tune; add a [clock]",
        )));
    }
    let plan = compile(&case).map_err(wrong)?;
    let segment =
        crate::run::steps_before_first_run(&case).and_then(|done| case.clock.segment(done)).map_err(wrong)?;
    let own = case.layout.resolve_or_least(args.ranks);
    let mut space = args.space(&case).map_err(Failure::input)?;
    let ranks = if args.only_predicts() {
        own.clone().map_err(wrong)?.ranks
    } else {
        args.ranks_to_search(&space).map_err(Failure::input)?
    };
    args.output.as_deref().map_or(Ok(()), check_output).map_err(Failure::input)?;

    let mut trials = Trials::new(args, &case, &plan, segment, (ranks, &space))?;
    let profiles = match args.from.is_empty() {
        true => trials.measure(&space)?,
        false => {
            args.from.iter().map(|folder| evidence::read(folder, &source, &case)).collect::<Result<_, _>>()?
        }
    };
    for (rule, &cells) in space.rules.iter_mut().zip(&profiles[0].about.most_ranks) {
        rule.most = rule.most.min(usize::try_from(cells).unwrap_or(usize::MAX).max(rule.block));
    }

    let tuner = Tuner::new(&case, &plan, segment, &profiles);
    let own = own.ok().map(|layout| tuner.predict(layout, space.node));
    let mut findings = match own {
        Some(own) if args.only_predicts() => Findings::new(own, &tuner, profiles.len()),
        own => {
            let mut best = search(args, &tuner, &space, ranks)?;
            best.truncate(args.confirm.map_or(1, usize::from));
            Findings {
                own,
                candidates: best.clone(),
                ..Findings::new(best.swap_remove(0), &tuner, profiles.len())
            }
        }
    };
    if args.sweep {
        let largest = if args.sypd.is_some() {
            tuner.fastest(&space, ranks).swap_remove(0)
        } else {
            findings.chosen.clone()
        };
        findings.sweep = tuner.sweep(&space, ranks, &largest);
    }
    if args.confirm.is_some() {
        let layouts =
            if args.only_predicts() { std::slice::from_ref(&findings.chosen) } else { &findings.candidates };
        findings.confirmed = trials.confirm(layouts, &profiles, space.node)?;
        findings.choose_by_measurement(args.sypd);
    }
    finish(args, &source, findings)
}

fn search(args: &Args, tuner: &Tuner, space: &Space, ranks: usize) -> Result<Vec<Prediction>, Failure> {
    let Some(sypd) = args.sypd else { return Ok(tuner.fastest(space, ranks)) };
    tuner.cheapest(space, ranks, sypd).map_err(|fastest| {
        Failure::input(format!(
            "too few ranks for {sypd} simulated years a day: the best layout on {} is predicted to reach {}, \
             limited by {}; give more --ranks, or a lower --sypd",
            count(ranks, "rank"),
            figure(fastest.sypd),
            fastest.critical_path[0].0
        ))
    })
}

fn finish(args: &Args, source: &Source, findings: Findings) -> Result<(), Failure> {
    // Printed first, so that the work is not lost if the file cannot be written.
    crate::log::print(if args.json { findings.to_json() } else { findings.to_string() })?;
    let Some(path) = &args.output else { return Ok(()) };
    crate::files::write_whole(path, findings.layout_file()).map_err(Failure::run)?;
    let quoted = |path: &Path| shlex::try_quote(&path.display().to_string()).unwrap_or_default().into_owned();
    let (ranks, case, path) = (findings.chosen.layout.ranks, quoted(source.path()), quoted(path));
    let kept = args.case.settings_but_layout();
    let settings: String = kept.map(|setting| format!(" --set {}", quoted(Path::new(setting)))).collect();
    tracing::info!(
        "Wrote {path}. Run it with:\n  mpirun -n {ranks} driver --case {case} --layout {path}{settings}"
    );
    Ok(())
}

/// Only a layout file may be replaced.
fn check_output(path: &Path) -> Result<(), String> {
    let is_layout = || {
        let table = crate::case::text::read(path).ok()?.parse::<toml::Table>().ok()?;
        Some(table.keys().all(|key| key == "layout"))
    };
    let cause = if path.exists() && is_layout() != Some(true) {
        "it exists and is more than a layout"
    } else if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        "its folder does not exist"
    } else {
        return Ok(());
    };
    Err(format!("cannot write {}: {cause}; give another --output", path.display()))
}

//! Makes a component of the provider's case in the process that `driver serve` has started for it.

use std::path::Path;

use component_api::{Config, Error, Registry};
use mapping::Mpi;
use mapping::input::FileOptions;
use remote_models::{Schedule, Served, run_instance_with};

use crate::case::{CaseArgs, Draft, GridEntry, GridSource, Source, text};
use crate::failure::Failure;

pub fn run(args: &CaseArgs, name: &str, socket: &Path, models: &Registry) -> Result<(), Failure> {
    let mpi = Mpi::start();
    let comm = mpi.world().subset(&[0]).expect("the only rank");
    run_instance_with(socket, &comm, &|schedule| make(args, name, schedule, models)).map_err(Failure::run)
}

/// The model with the provider's keys, and with the client's times if there are any.
fn make(
    args: &CaseArgs,
    name: &str,
    wanted: Option<Schedule>,
    models: &Registry,
) -> Result<(Served, Schedule, FileOptions), Error> {
    // The message about a case that cannot be read quotes the case, which is not the client's to see.
    let source = Source::read(args, text::read)
        .map_err(|_| Error::new("the provider's case can no longer be read"))?;
    let case = Draft::read(&source, models)?.partial;
    let entry = case.components.iter().find(|component| component.name == name);
    let entry = entry.ok_or_else(|| format!("the provider's case no longer has {name}"))?;
    let schedule = wanted.unwrap_or(Schedule {
        calendar: case.clock.calendar(),
        start: case.clock.master.start(),
        period: entry.clock.period(),
        is_steady: case.clock.is_steady,
    });
    let mut table = source.table()["component"][name].as_table().expect("it was read as one").clone();
    table.remove("fields");
    let config = Config::new(name, schedule.calendar, schedule.period, source.folder(), table);
    let (config, mut options) =
        (config.with_grids(GridEntry::described(&case.grids.raw)), FileOptions::default());
    let served = match entry.external() {
        Some(_) => {
            Served::Foreign(models.make_external(&entry.model_name, &config)?, entry.model_name.clone())
        }
        None => {
            let GridSource::Spec(grid, given) = &case.grids[entry.grid()].source else {
                unreachable!("a built-in model is on a grid of the case")
            };
            options.clone_from(given);
            Served::Native(models.make(&entry.model_name, &config)?, grid.clone(), entry.model_name.clone())
        }
    };
    Ok((served, schedule, options))
}

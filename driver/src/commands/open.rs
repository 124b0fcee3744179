//! Reads a case for the commands that do without MPI.

use std::process::Command;

use component_api::external::Description;
use component_api::{Child, Log, Registry};

use crate::case::{Case, CaseArgs, Draft, Source, text};
use crate::failure::Failure;

pub fn open_case(args: &CaseArgs, models: &Registry) -> Result<(Source, Case), Failure> {
    let source = Source::read(args, text::read).map_err(Failure::input)?;
    let wrong = |error| Failure::input(source.explain(&error));
    let draft = Draft::read(&source, models).map_err(wrong)?;
    let descriptions = if draft.has_external_models() { describe(args)? } else { Vec::new() };
    let case = draft.complete(descriptions).map_err(wrong)?;
    Ok((source, case))
}

/// Has another process open the external models. They may need MPI, and a process that has started it cannot launch
/// jobs.
fn describe(args: &CaseArgs) -> Result<Vec<Description>, Failure> {
    let cannot = |cause: &dyn std::fmt::Display| {
        Failure::run(format!("cannot ask the models for their variables: {cause}"))
    };
    let file = tempfile::NamedTempFile::new().map_err(|cause| cannot(&cause))?;
    let mut command = Command::new(Child::own_program());
    command.arg("inspect").arg("--describe-all").arg(file.path()).arg("--case").arg(&args.case);
    command.args(args.layout.iter().flat_map(|layout| ["--layout".as_ref(), layout.as_os_str()]));
    command.args(args.set.iter().flat_map(|setting| ["--set", setting]));
    let (log, output) = (Log::default(), tempfile::NamedTempFile::new().map_err(|cause| cannot(&cause))?);
    log.keep_in(output.path().to_owned());
    let status = Child::start(command, &[], &log).map_err(|cause| cannot(&cause))?.finish();
    let said = String::from_utf8_lossy(&std::fs::read(&output).unwrap_or_default()).into_owned();
    match (serde_json::from_reader(std::io::BufReader::new(&file)), said.split_once("error: ")) {
        (Ok(descriptions), _) if status.success() => Ok(descriptions),
        (_, Some((_, message))) => Err(Failure::input(message.trim_end())),
        _ => Err(cannot(&format!("one ended the process ({})\n{}", status, said.trim_end()))),
    }
}

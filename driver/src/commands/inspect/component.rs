//! `driver inspect` of a case's component.

use std::fmt::Write;

use component_api::external::{Description, MeshDescription, Saving, Variable};
use component_api::{Error, Registry};

use super::Args;
use crate::case::{Backing, Case, CaseArgs};
use crate::failure::Failure;
use crate::ids::ComponentId;
use crate::job::Job;
use crate::run::Opened;

pub fn execute(case: &CaseArgs, args: &Args, models: &Registry) -> Result<(), Failure> {
    Job::run(|job| {
        // Links and history are not read, so that a model can be looked at before they are right.
        let (source, draft) = job.read_case(case, models)?;
        let case = &draft.partial;
        let find = |typed: &String| case.component_named(typed).map_err(Failure::input);
        let chosen = args.subject.as_ref().map(find).transpose()?;
        let describe = || {
            let layout = case.layout.shared(job.world.size());
            let (opened, descriptions) =
                Opened::open(job, case, &layout, |c| chosen.is_none_or(|chosen| chosen == c))?;
            opened.close()?;
            Ok::<_, Error>(descriptions)
        };
        let mut descriptions = describe().map_err(|error| job.failure(&error, &source))?;
        job.world.barrier();
        match (chosen, &args.describe_all) {
            _ if !job.world.is_root() => Ok(()),
            (Some(c), _) => {
                let description = descriptions.pop().unwrap_or_else(|| native(case, c));
                crate::log::print(if args.json {
                    format!("{:#}\n", serde_json::json!(description))
                } else {
                    as_text(case, c, &description)
                })
            }
            (None, path) => {
                let (path, text) = (
                    path.as_ref().expect("clap asks for one of the two"),
                    serde_json::json!(descriptions).to_string(),
                );
                std::fs::write(path, text)
                    .map_err(|cause| Failure::run(format!("cannot write {}: {cause}", path.display())))
            }
        }
    })
}

/// A built-in model in the words of an external one. Its grid is not loaded, so its size is left at 0.
fn native(case: &Case, c: ComponentId) -> Description {
    let (entry, mut description) = (&case.components[c], Description::default());
    description.title.clone_from(&entry.model_name);
    description.meshes.push(MeshDescription {
        name: case.grids[entry.grid()].name.clone(),
        cells: 0,
        summary: "a grid of the case".to_owned(),
    });
    let mut add = |fields: &[component_api::Field], is_input, is_output| {
        let first = description.variables.len();
        description.variables.extend(fields.iter().map(|field| {
            let mut variable = Variable::new(field.clone(), 0);
            (variable.is_input, variable.is_output) = (is_input, is_output);
            variable
        }));
        (first..first + fields.len()).collect()
    };
    add(&entry.parts[0].imports, true, false);
    add(&entry.parts[0].exports, false, true);
    if let Backing::Native(_, Some(state)) = &entry.backing {
        description.saving = Saving::Variables(add(state, false, false));
    }
    description
}

fn as_text(case: &Case, c: ComponentId, description: &Description) -> String {
    let entry = &case.components[c];
    let mut text = format!("{}: {} ({})\n", entry.name, description.title, entry.model_name);
    let variable =
        |Variable { field, is_input, is_output, mesh, stored_as, standard_name, .. }: &Variable| {
            let role = [["", "output"], ["input", "both"]][usize::from(*is_input)][usize::from(*is_output)];
            let units = if field.units.is_empty() { "(no units)" } else { &field.units };
            let levels = field.dimension.as_ref().map(|it| format!(", {} levels of {}", it.size, it.name));
            let grid = description.meshes[*mesh].name.clone() + &levels.unwrap_or_default();
            let alias = if *standard_name == field.name { "" } else { standard_name };
            [&field.name, role, units, &format!("{:?}", field.kind).to_lowercase(), stored_as, &grid, alias]
                .map(str::to_owned)
                .to_vec()
        };
    section(&mut text, "Variables", description.variables.iter().map(variable).collect());
    let size =
        |cells: u64| if cells > 0 { crate::log::count(cells as usize, "value") } else { String::new() };
    section(
        &mut text,
        "Grids",
        description
            .meshes
            .iter()
            .map(|mesh| vec![mesh.name.clone(), size(mesh.cells), mesh.summary.clone()])
            .collect(),
    );
    let period =
        (!case.clock.is_steady).then(|| vec!["coupled every".to_owned(), entry.clock.period().to_string()]);
    section(
        &mut text,
        "Time",
        description
            .time
            .iter()
            .map(|(name, value)| vec![name.clone(), value.clone()])
            .chain(period)
            .collect(),
    );
    let saving = match &description.saving {
        Saving::Never if description.rewinds => "none: the model offers no way to save its state".to_owned(),
        Saving::Never => {
            "none: the model offers no way to save its state, and the case lists no `state`".to_owned()
        }
        Saving::Bytes => "through the model's own serialisation, onto the same number of ranks".to_owned(),
        Saving::Variables(state) if state.is_empty() => "it has no state to save".to_owned(),
        Saving::Variables(state) => format!(
            "by the variables {}",
            state.iter().map(|&v| &*description.variables[v].field.name).collect::<Vec<_>>().join(", ")
        ),
    };
    section(&mut text, "Restart", vec![vec![saving]]);
    let none =
        (entry.external().is_some() && description.findings.is_empty()).then(|| "none found".to_owned());
    section(
        &mut text,
        "Departures from the standard",
        description.findings.iter().cloned().chain(none).map(|line| vec![line]).collect(),
    );
    text
}

/// Adds a heading and rows in aligned columns, unless there are none.
fn section(text: &mut String, heading: &str, rows: Vec<Vec<String>>) {
    let Some(first) = rows.first() else { return };
    let widths: Vec<usize> =
        (0..first.len()).map(|i| rows.iter().map(|row| row[i].chars().count()).max().unwrap_or(0)).collect();
    let _ = writeln!(text, "\n{heading}");
    for row in &rows {
        // A model's own words may hold anything, and are not to steer the terminal.
        let line: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {:<width$}", cell.replace(char::is_control, " ")))
            .collect();
        let _ = writeln!(text, "{}", line.trim_end());
    }
}

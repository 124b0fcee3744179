//! `driver serve`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use component_api::{Error, Key, Registry, expand_path, nearest};
use remote_models::{Launch, Offer, Provider};

use super::{Guard, Pass, count, duration, instance, stop_flag};
use crate::case::{Case, CaseArgs, Draft, Source, text};
use crate::failure::Failure;
use crate::words::unknown;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    case: CaseArgs,
    /// The components to offer, by their names in the case
    #[arg(value_name = "COMPONENT", required = true)]
    components: Vec<String>,
    /// Open this port; it is on loopback unless an IP address comes first, as in 0.0.0.0:50051
    #[arg(long, value_name = "ADDR", conflicts_with_all = ["hub", "token_file", "ca"])]
    listen: Option<String>,
    /// Open no port, and offer the models on this hub
    #[arg(long, value_name = "URL", conflicts_with_all = ["cert", "accounts"])]
    hub: Option<String>,
    /// Let clients choose this file, relative to the case, as `config`
    #[arg(long, value_name = "[COMPONENT=]FILE")]
    allow_config: Vec<String>,
    /// A few words for the catalogue
    #[arg(long, value_name = "[COMPONENT=]TEXT")]
    about: Vec<String>,
    #[command(flatten)]
    guard: Guard,
    /// The most instances at once, of all models together
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = count)]
    max_instances: usize,
    /// The longest `resume` that a client gets
    #[arg(long, value_name = "TIME", default_value = "10 min", value_parser = duration)]
    max_resume: Duration,
    #[command(flatten)]
    pass: Pass,
    /// For a provider's own use: be an instance, whose requests come from this socket
    #[arg(long, hide = true)]
    instance: Option<PathBuf>,
}

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    if let Some(socket) = &args.instance {
        return instance::run(&args.case, &args.components[0], socket, models);
    }
    let source = Source::read(&args.case, text::read).map_err(Failure::input)?;
    let wrong = |error| Failure::input(source.explain(&error));
    let case = Draft::read(&source, models).map_err(wrong)?.partial;
    args.check_owners(&case)?;
    let mut offers: Vec<Offer> = Vec::new();
    for name in &args.components {
        if offers.iter().all(|offer| offer.name != *name) {
            offers.push(args.offer(name, &source, &case)?);
        }
    }
    let limits = args.guard.limits(args.max_instances);
    let provider =
        Provider::new(offers, launch(&args.case), limits, args.max_resume).map_err(Failure::input)?;
    let stop = stop_flag()?;
    let served = match (&args.listen, &args.hub) {
        (Some(address), _) => {
            provider.listen(args.guard.bind(address)?, args.guard.accounts.as_deref(), &stop)
        }
        (None, Some(url)) => provider.join(&args.pass.endpoint(url)?, &stop),
        (None, None) => Err(Error::new("give --listen with a port, or --hub with a URL")),
    };
    served.map_err(Failure::input)
}

impl Args {
    /// Refuses a value that is meant for a component but names none on offer, and would be taken for all.
    fn check_owners(&self, case: &Case) -> Result<(), Failure> {
        let offered = || self.components.iter().map(String::as_str);
        let values = self.allow_config.iter().chain(&self.about);
        for (owner, _) in values.filter_map(|value| value.split_once('=')) {
            let known = case.components.iter().map(|component| component.name.as_str());
            if !owner.contains(' ') && offered().all(|name| name != owner) && nearest(owner, known).is_some()
            {
                return Err(Failure::input(unknown("offered component", owner, offered())));
            }
        }
        Ok(())
    }

    /// Those of an option's values that are for this component, or for all.
    fn meant_for<'a>(&'a self, name: &'a str, values: &'a [String]) -> impl Iterator<Item = &'a str> {
        values.iter().filter_map(move |value| match value.split_once('=') {
            Some((owner, rest)) if self.components.iter().any(|offered| offered == owner) => {
                (owner == name).then_some(rest)
            }
            _ => Some(value),
        })
    }

    fn offer(&self, name: &str, source: &Source, case: &Case) -> Result<Offer, Failure> {
        let names = || case.components.iter().map(|component| component.name.as_str());
        let entry = case.components.iter().find(|component| component.name == name);
        let entry = entry.ok_or_else(|| Failure::input(unknown("component", name, names())))?;
        let table = &source.table()["component"][name];

        let own = table.get("config").and_then(toml::Value::as_str);
        let mut configs: Vec<String> = own.map(str::to_owned).into_iter().collect();
        for file in self.meant_for(name, &self.allow_config) {
            let path = expand_path(source.folder(), file).map_err(Failure::input)?;
            if entry.external().is_none() {
                let fault = format!("{name} takes no `config`; give --allow-config as COMPONENT=FILE");
                return Err(Failure::input(
                    source.explain(&Error::at(Key::from("component").join(name), fault)),
                ));
            }
            if !path.exists() {
                let remedy = "--allow-config takes a path relative to the case file";
                return Err(Failure::input(format!("there is no `{}`; {remedy}", path.display())));
            }
            configs.extend((own != Some(file)).then(|| file.to_owned()));
        }
        let grid = table.get("grid").and_then(|grid| source.table()["grid"].get(grid.as_str()?));
        Ok(Offer {
            name: name.to_owned(),
            kind: entry.model_name.clone(),
            period: if case.clock.is_steady { String::new() } else { entry.clock.period().to_string() },
            configs,
            grid: grid.map(ToString::to_string).unwrap_or_default(),
            about: self.meant_for(name, &self.about).last().unwrap_or_default().to_owned(),
        })
    }
}

/// An instance is this program again, with the same case.
fn launch(case: &CaseArgs) -> Launch {
    let joined = |option: &str, value: &Path| OsString::from_iter([option.as_ref(), value.as_os_str()]);
    let mut arguments = vec!["serve".into(), joined("--case=", &case.case)];
    arguments.extend(case.layout.iter().map(|layout| joined("--layout=", layout)));
    arguments.extend(case.set.iter().map(|setting| format!("--set={setting}").into()));
    Box::new(move |model, config, socket| {
        let mut command = Command::new(component_api::Child::own_program());
        command.args(&arguments).arg(joined("--instance=", socket)).env_remove("DRIVER_TOKEN");
        command
            .args(config.map(|file| format!("--set=component.{model}.config={}", toml::Value::from(file))));
        command.args(["--", model]);
        command
    })
}

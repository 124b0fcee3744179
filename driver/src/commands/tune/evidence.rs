//! Reads an earlier run's profile, and refuses one of another case.

use std::collections::BTreeSet;
use std::path::Path;

use crate::case::{Case, Source};
use crate::failure::Failure;
use crate::timing::Profile;

pub fn read(folder: &Path, source: &Source, case: &Case) -> Result<Profile, Failure> {
    let profile = Profile::read(folder).map_err(Failure::input)?;
    let (about, own) = (&profile.about, source.settings());
    let refuse = |reason: String| {
        let remedy = "give --from a run of this case, or leave it out to have trials run";
        Err(Failure::input(format!("{} is a run of another case: {reason}; {remedy}", folder.display())))
    };
    if about.case != case.name {
        return refuse(format!("it is of `{}`, not of `{}`", about.case, case.name));
    }
    let theirs: Vec<&str> = about.layout.groups.iter().skip(1).map(|(name, _)| name.as_str()).collect();
    let ours: Vec<&str> = case.components.iter().map(|component| component.name.as_str()).collect();
    if theirs != ours {
        return refuse(format!(
            "it has the components {}, and this case {}",
            theirs.join(", "),
            ours.join(", ")
        ));
    }
    for key in own.keys().chain(about.settings.keys()).collect::<BTreeSet<_>>() {
        let [there, here] =
            [&about.settings, &own].map(|settings| settings.get(key).map_or("not set", String::as_str));
        let difference = format!("{key} is {there} there and {here} here");
        match key.split('.').collect::<Vec<_>>()[..] {
            _ if there == here => {}
            ["sequence"] | ["component", _, "model" | "grid"] | ["grid", _, "lonlat"] => {
                return refuse(difference);
            }
            // A model's cost is kept for each simulated second, and the coupler's for each call.
            ["clock" | "run" | "layout" | "history", ..] | ["component", _, "period" | "offset"] => {}
            _ => tracing::warn!("the costs in {} may not hold: {difference}", folder.display()),
        }
    }
    Ok(profile)
}

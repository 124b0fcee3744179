//! The options of the commands that take either a case or a DIMR configuration.

use std::path::PathBuf;

use crate::case::CaseArgs;

#[derive(Clone, Debug, clap::Args)]
pub struct InputArgs {
    /// The case file
    #[arg(long, value_name = "FILE", required_unless_present = "dimr")]
    case: Option<PathBuf>,
    /// A configuration of Deltares' DIMR, in place of a case
    #[arg(long, value_name = "FILE", conflicts_with_all = ["case", "layout"])]
    dimr: Option<PathBuf>,
    /// Take [layout] from this file instead
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    /// Override a key, as in clock.stop="5 days"; the value is read as TOML, else as a string
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

pub enum Input {
    Case(CaseArgs),
    Dimr(CaseArgs),
}

impl InputArgs {
    pub fn choose(&self) -> Input {
        let case = self.dimr.as_ref().or(self.case.as_ref()).expect("one of them is required").clone();
        let args = CaseArgs { case, layout: self.layout.clone(), set: self.set.clone() };
        if self.dimr.is_some() { Input::Dimr(args) } else { Input::Case(args) }
    }
}

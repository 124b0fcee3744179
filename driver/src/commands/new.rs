//! `driver new`.

use std::path::PathBuf;

use crate::failure::Failure;

macro_rules! earth_files {
    ($($name:literal),*) => { [$(($name, include_bytes!(concat!("../../earth/", $name)).as_slice())),*] };
}

/// The earth case. `driver/earth` is a link to `cases/earth`, which lets the crate be packaged with it.
pub const FILES: [(&str, &[u8]); 5] =
    earth_files!("case.toml", "relief.nc", "layout-2.toml", "layout-4.toml", "layout-8.toml");

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write it in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let path = |name: &str| args.folder.join(name);
    if let Some(taken) = FILES.iter().map(|(name, _)| path(name)).find(|path| path.symlink_metadata().is_ok())
    {
        return Err(Failure::input(format!(
            "{} exists and would be lost; give another folder",
            taken.display()
        )));
    }
    std::fs::create_dir_all(&args.folder)
        .and_then(|()| FILES.iter().try_for_each(|(name, bytes)| std::fs::write(path(name), bytes)))
        .map_err(|cause| {
            Failure::input(format!("cannot write in {}: {cause}; give another folder", args.folder.display()))
        })?;
    let case = path("case.toml").display().to_string();
    let case = shlex::try_quote(&case).unwrap_or_default();
    crate::log::print(format_args!("Wrote the earth case. Run it with:\n  driver --case {case}\n"))
}

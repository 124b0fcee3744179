//! Where a run's time goes: measuring it on every rank, and the table, files and trace made from that.

mod critical;
mod file;
mod gather;
mod part;
mod perfetto;
mod profile;
mod recorder;
mod table;

#[cfg(test)]
pub use gather::actions;
pub use gather::gather;
pub use part::Part;
pub use perfetto::trace_json;
pub use profile::{About, Cost, Event, Profile, Timed, Work};
pub use recorder::{Overhead, Recorder};
pub use table::Table;

/// The profile's name in a run folder.
pub const FILE: &str = "timing.h5";
/// The trace's name in a run folder.
pub const TRACE: &str = "trace.json";

/// Simulated years of 365 days for each day of wall time, as CESM counts them.
pub fn years_per_day(simulated_seconds: f64, wall_seconds: f64) -> f64 {
    if simulated_seconds > 0.0 { simulated_seconds / 365.0 / wall_seconds } else { 0.0 }
}

/// What a simulated year costs on that many cores at that speed.
pub fn core_hours(cores: usize, years_per_day: f64) -> f64 {
    if years_per_day > 0.0 { cores as f64 * 24.0 / years_per_day } else { 0.0 }
}

/// A figure to about four digits, so that columns stay readable from microseconds to days.
pub fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size if !size.is_finite() => "-".to_owned(),
        1e-4..1e8 => format!("{value:.*}", (3.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize),
        _ => format!("{value:.2e}"),
    }
}

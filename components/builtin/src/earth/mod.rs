//! Six simple models that together make an Earth: one for each slot of the CESM sequence.
//!
//! Each is written against cells and their neighbours, conserves heat and water, and gives the same bits on any
//! number of ranks and threads.

mod atmosphere;
mod climate;
mod diffusion;
mod drainage;
mod frame;
mod insolation;
mod land;
mod land_ice;
mod ocean;
mod prescribed_ice;
mod river;
mod sea_ice;
mod surface;

use component_api::Registry;
pub use prescribed_ice::prescribed_ice;

/// s.
const DAY: f64 = 86_400.0;
/// The year of parameters and time scales, whatever the calendar, s.
const YEAR: f64 = 365.0 * DAY;
/// The density of fresh water, kg m⁻³.
const WATER_DENSITY: f64 = 1000.0;
/// The density of ice, kg m⁻³.
const ICE_DENSITY: f64 = 917.0;

pub(crate) fn register(registry: &mut Registry) {
    frame::add::<atmosphere::Atmosphere>(registry);
    frame::add::<land::Land>(registry);
    frame::add::<sea_ice::SeaIce>(registry);
    frame::add::<ocean::Ocean>(registry);
    frame::add::<river::River>(registry);
    frame::add::<land_ice::LandIce>(registry);
}

/// 0 at `from`, 1 at `to`, straight between them and level beyond.
fn ramp(value: f64, from: f64, to: f64) -> f64 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

/// The mean of two values, in which the second has this `share`.
fn blend(first: f64, second: f64, share: f64) -> f64 {
    first + share * (second - first)
}

//! The models that come with the driver. `docs/models.md` gives their equations, parameters and limits.

mod data;
mod earth;
mod params;
mod synthetic;

use component_api::Registry;
pub use data::{TimeKeys, describe_times};
pub use earth::prescribed_ice;

/// Adds every built-in model under the name that a case gives for it.
pub fn register(registry: &mut Registry) {
    registry.add("data", data::Data::new);
    registry.add("synthetic", synthetic::Synthetic::new);
    registry.describe_keys::<data::Keys>("data");
    registry.describe_params::<synthetic::Params>("synthetic");
    earth::register(registry);
}

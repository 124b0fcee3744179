//! The hub's side of Kraken's socket protocol, for solvers that are programs of their own.
//!
//! | Module | Its job |
//! |---|---|
//! | `keys` | A solver's entry in the case. |
//! | `call` | The calls of both dialects, and their signal numbers. |
//! | `line` | Starts the solver, and carries bytes to and from it within time limits. |
//! | `wire` | Numbers and strings on such a line. |
//! | `session` | One call after another, and the message when one goes wrong. |
//! | `cells`, `template` | What a solver says of a mesh, and of a field or variable. |
//! | `catalogue` | Asks for all of that, and describes it to the driver. |
//! | `steps` | Steady solutions and time steps. |
//! | `solver` | All this as an instance of the driver. |

mod call;
mod catalogue;
mod cells;
mod keys;
mod line;
mod session;
mod solver;
mod steps;
mod template;
#[cfg(test)]
mod tests;
mod wire;

use component_api::Registry;

/// Adds `kraken`.
pub fn register(registry: &mut Registry) {
    registry.add_external("kraken", keys::Settings::read);
    registry.describe_keys::<keys::Keys>("kraken");
}

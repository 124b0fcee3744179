//! The one way in which fields pass from one model to another.
//!
//! ```text
//! source ─► pick ─► reduce in time ─► map ─► route ─► deliver ─► target
//!           └─────── on the source's ranks ──────┘    on the target's
//! ```
//!
//! An [`Exchange`] has any of these stages. It knows nothing of plans, cases or kinds of model: the driver's executor
//! calls it, and so can a library inside a model's own time loop.
//!
//! ```
//! use exchange::{Accumulator, Exchange, Payload, Reducer, Stages};
//! use mapping::Threads;
//! use timemgr::{Duration, Instant, Interval};
//!
//! let hour = |hour: i64| Instant::from_micros(0) + Duration::from_seconds(3600 * hour);
//! let (mut rain, mut mean, threads) = (Payload::zeros(1, 1), Payload::zeros(1, 1), Threads::default());
//! let reducer = Reducer::Accumulator(Accumulator::new(1, vec![true], hour(0)));
//! let mut exchange = Exchange::new(Stages { reducer: Some(reducer), ..Stages::default() });
//! for (from, value) in [(0, 1.0), (1, 2.0)] {
//!     rain.values_mut()[0] = value;
//!     exchange.put(&rain, Interval { from: hour(from), to: hour(from + 1) }, &threads);
//! }
//! exchange.send(&rain, None, &mut mean, Interval { from: hour(2), to: hour(4) }, &threads);
//! assert_eq!(mean.values(), [1.5]);
//! ```

mod accumulator;
mod columns;
mod mapper;
mod payload;
mod pipeline;
mod queue;
mod reducer;
mod route;
mod window;

pub use accumulator::{Accumulator, Counting, Statistic};
pub use columns::{Delivery, Pick, Scaling};
pub use mapper::{Fraction, Mapper, Remap};
pub use payload::{Payload, RemoteHandle};
pub use pipeline::{Exchange, Stages};
pub use queue::{Held, Queue};
pub use reducer::Reducer;
pub use route::Route;
pub use window::{Reduction, Timing};

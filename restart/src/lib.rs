//! Restart sets and history files: what is saved, publishing it whole or not at all, and comparing.
//!
//! Files hold values in global order, so they know nothing of the layout that wrote them. The functions that
//! take a communicator are collective and fail on every rank or on none. `docs/files.md` has the formats.

mod classic;
mod columns;
mod compare;
mod disk;
mod error;
mod header;
mod history;
mod legal;
mod lock;
mod names;
mod nc;
mod netcdf4;
mod opaque;
#[cfg(feature = "parallel-io")]
mod parallel;
mod sets;
mod slabs;
mod state;
mod whole;
mod writer;

pub use columns::{Attributes, Columns, LayeredColumns, Variable};
pub use compare::{Comparison, compare, compare_after};
pub use error::Error;
pub use history::{
    FieldOptions, HistoryFile, HistoryOptions, HistoryWriter, OwnedHistoryFile, Record, is_history_file,
    keep_records, record_ends, split_history_name, write_history,
};
pub use lock::Lock;
pub use sets::{FileRecord, Input, Manifest, Set, Sets};
pub use state::{StateFile, write_layered_state, write_state, write_state_with_bytes};

/// Another name of [`HistoryWriter`].
#[deprecated(note = "use `HistoryWriter`")]
pub type Historian = HistoryWriter;

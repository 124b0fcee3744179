//! What an exchange carries: values, and handles of values that stay on a remote server.

use std::ops::{Deref, DerefMut};

use mapping::Bundle;

/// Names the values of a field that a remote server keeps, so that they need not cross the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RemoteHandle(u64);

impl RemoteHandle {
    /// The upper bits of every handle on the wire.
    const MARK: u64 = 0xFBF5;

    /// The one for the driver's `owner` and the lower 40 bits of the server's `serial`.
    pub fn new(owner: u8, serial: u64) -> Self {
        Self(Self::MARK << 48 | u64::from(owner) << 40 | serial & ((1 << 40) - 1))
    }

    /// The number of the component whose output it names.
    pub fn owner(self) -> u8 {
        (self.0 >> 40) as u8
    }

    /// Its form on the wire, which is never zero.
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The handle that has this form on the wire, if any does.
    pub fn from_bits(bits: u64) -> Option<Self> {
        (bits >> 48 == Self::MARK).then_some(Self(bits))
    }

    /// The handle whose bits a number has, if any.
    #[deprecated(note = "handles are passed apart from values; see `ExternalInstance::set_from_handle`")]
    pub fn of(value: f64) -> Option<Self> {
        Self::from_bits(value.to_bits())
    }

    /// The number that has its bits.
    #[deprecated(note = "handles are passed apart from values; see `ExternalInstance::get_or_keep`")]
    pub fn value(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// A bundle, in which a column may have a [`RemoteHandle`] in place of its values.
///
/// Handles pass through every stage that would leave the values as they are. Ask no other stage to take one.
#[derive(Clone, Debug, Default)]
pub struct Payload {
    values: Bundle,
    /// For each column, or empty if none has ever had one.
    handles: Vec<Option<RemoteHandle>>,
}

impl Payload {
    /// `width` columns on `cells` cells, all zero.
    pub fn zeros(cells: usize, width: usize) -> Self {
        Bundle::zeros(cells, width).into()
    }

    /// The handle that a column has in place of its values.
    pub fn handle(&self, column: usize) -> Option<RemoteHandle> {
        self.handles.get(column).copied().flatten()
    }

    /// Gives a column a handle, or says that it has its values.
    pub fn set_handle(&mut self, column: usize, handle: Option<RemoteHandle>) {
        if handle.is_some() || !self.handles.is_empty() {
            self.handles.resize(self.values.width(), None);
            self.handles[column] = handle;
        }
    }

    pub(crate) fn has_had_handles(&self) -> bool {
        !self.handles.is_empty()
    }

    pub(crate) fn copy_handles(&mut self, from: &Self) {
        self.handles.clone_from(&from.handles);
    }

    /// Takes over the values and handles of one of the same size.
    pub(crate) fn copy_from(&mut self, from: &Self) {
        self.values.values_mut().copy_from_slice(from.values());
        self.copy_handles(from);
    }

    /// Gives it this size. It allocates only if it had another.
    pub(crate) fn fit(&mut self, cells: usize, width: usize) -> &mut Self {
        if (self.len(), self.width()) != (cells, width) {
            *self = Self::zeros(cells, width);
        }
        self
    }
}

impl From<Bundle> for Payload {
    fn from(values: Bundle) -> Self {
        Self { values, handles: Vec::new() }
    }
}

impl From<Payload> for Bundle {
    fn from(payload: Payload) -> Self {
        payload.values
    }
}

impl Deref for Payload {
    type Target = Bundle;

    fn deref(&self) -> &Bundle {
        &self.values
    }
}

impl DerefMut for Payload {
    fn deref_mut(&mut self) -> &mut Bundle {
        &mut self.values
    }
}

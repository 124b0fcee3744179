//! Several fields on the same cells.

use bytemuck::Pod;

/// Fields on a rank's cells, stored cell by cell with the fields side by side.
///
/// ```
/// let mut wind = mapping::Bundle::zeros(3, 2);
/// wind.cells_mut::<[f64; 2]>()[1] = [3.0, 4.0];
/// assert_eq!(wind.column(1).collect::<Vec<_>>(), [0.0, 4.0, 0.0]);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bundle {
    values: Vec<f64>,
    cells: usize,
    width: usize,
}

impl Bundle {
    /// `width` fields on `cells` cells, all zero.
    pub fn zeros(cells: usize, width: usize) -> Self {
        Self { values: crate::memory::zeros(cells * width), cells, width }
    }

    /// The number of cells.
    pub fn len(&self) -> usize {
        self.cells
    }

    /// Whether there are no cells.
    pub fn is_empty(&self) -> bool {
        self.cells == 0
    }

    /// The number of fields.
    pub fn width(&self) -> usize {
        self.width
    }

    /// All values, cell by cell.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All values, to change.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// Each cell's values. A bundle without fields has no rows.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width.max(1))
    }

    /// Each cell's values, to change.
    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.values.chunks_exact_mut(self.width.max(1))
    }

    /// One field over all cells.
    pub fn column(&self, field: usize) -> impl Iterator<Item = f64> {
        self.rows().map(move |row| row[field])
    }

    /// The cells as a struct or array of one `f64` a field.
    ///
    /// # Panics
    /// If `T` has another number of fields.
    pub fn cells<T: Pod>(&self) -> &[T] {
        assert_eq!(
            size_of::<T>(),
            self.width * size_of::<f64>(),
            "a view with the bundle's number of fields"
        );
        bytemuck::cast_slice(&self.values)
    }

    /// As [`Bundle::cells`], to change.
    pub fn cells_mut<T: Pod>(&mut self) -> &mut [T] {
        assert_eq!(
            size_of::<T>(),
            self.width * size_of::<f64>(),
            "a view with the bundle's number of fields"
        );
        bytemuck::cast_slice_mut(&mut self.values)
    }
}

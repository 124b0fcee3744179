//! The text from which `ncgen` makes a NetCDF file.

use std::fmt::Write;

/// A file that is being described. In the attributes, `'` stands for `"`.
#[derive(Clone, Default)]
pub struct Cdl {
    dimensions: String,
    variables: String,
    data: String,
}

impl Cdl {
    /// One with these dimensions, as in `y = 2; x = 3`.
    pub fn new(dimensions: &str) -> Self {
        Self { dimensions: dimensions.to_owned(), ..Self::default() }
    }

    /// Adds a variable such as `float v(y, x)`, with attributes such as `units = 'K'; _FillValue = 0.f`, and with
    /// data as CDL spells them. Without a declaration the attributes are global.
    #[must_use]
    pub fn with_text(mut self, declaration: &str, attributes: &str, data: &str) -> Self {
        let name = declaration.split([' ', '(']).nth(1).unwrap_or_default();
        if !name.is_empty() {
            write!(self.variables, "{declaration}; ").unwrap();
        }
        for attribute in attributes.split("; ").filter(|attribute| !attribute.is_empty()) {
            write!(self.variables, "{name}:{}; ", attribute.replace('\'', "\"")).unwrap();
        }
        if !data.is_empty() {
            writeln!(self.data, "{name} = {};", data.replace('\'', "\"")).unwrap();
        }
        self
    }

    /// The same with numbers, of which NaN is left unwritten.
    #[must_use]
    pub fn with(self, declaration: &str, attributes: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let word = |value: f64| if value.is_nan() { "_".to_owned() } else { format!("{value:?}") };
        self.with_text(declaration, attributes, &values.into_iter().map(word).collect::<Vec<_>>().join(", "))
    }

    /// What goes between the braces of `netcdf file { ... }`.
    pub fn text(&self) -> String {
        let Self { dimensions, variables, data } = self;
        format!("dimensions: {dimensions};\nvariables: {variables} :_Format = \"netCDF-4\";\ndata: {data}")
    }
}

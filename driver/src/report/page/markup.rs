//! HTML and SVG in which text can only be text: names of tags and attributes are literals, and all else is escaped.

use std::fmt::{self, Display, Write};

/// An element in the making.
#[must_use]
pub struct Tag {
    name: &'static str,
    attributes: String,
    content: String,
}

pub fn tag(name: &'static str) -> Tag {
    Tag { name, attributes: String::new(), content: String::new() }
}

/// The page's style sheet, which is the only text that is not escaped.
pub fn style() -> Tag {
    Tag { content: include_str!("style.css").to_owned(), ..tag("style") }
}

fn escape(into: &mut String, text: impl Display) {
    for character in text.to_string().chars() {
        match character {
            '&' => into.push_str("&amp;"),
            '<' => into.push_str("&lt;"),
            '>' => into.push_str("&gt;"),
            '"' => into.push_str("&quot;"),
            _ if character.is_control() && character != '\n' => into.push(char::REPLACEMENT_CHARACTER),
            _ => into.push(character),
        }
    }
}

/// A coordinate, to a hundredth of a pixel.
pub fn short(value: f64) -> f64 {
    debug_assert!(value.is_finite());
    if value.is_finite() { (value * 100.0).round() / 100.0 + 0.0 } else { 0.0 }
}

impl Tag {
    pub fn set(mut self, attribute: &'static str, value: impl Display) -> Self {
        write!(self.attributes, " {attribute}=\"").expect("a string takes any text");
        escape(&mut self.attributes, value);
        self.attributes.push('"');
        self
    }

    pub fn class(self, class: impl Display) -> Self {
        self.set("class", class)
    }

    /// Sets coordinates.
    pub fn at<const N: usize>(self, values: [(&'static str, f64); N]) -> Self {
        values.into_iter().fold(self, |tag, (attribute, value)| tag.set(attribute, short(value)))
    }

    pub fn text(mut self, text: impl Display) -> Self {
        escape(&mut self.content, text);
        self
    }

    pub fn with(self, child: Self) -> Self {
        self.all([child])
    }

    pub fn all(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        children.into_iter().for_each(|it| write!(self.content, "{it}").expect("a string takes any text"));
        self
    }

    /// What a browser shows while the pointer rests on this part of a drawing.
    pub fn hint(self, text: impl Display) -> Self {
        self.with(tag("title").text(text))
    }
}

impl Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, attributes, content } = self;
        match *name {
            "meta" => write!(f, "<{name}{attributes}>"),
            _ => write!(f, "<{name}{attributes}>{content}</{name}>"),
        }
    }
}

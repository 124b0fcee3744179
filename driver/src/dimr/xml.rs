//! The elements of a configuration, read as DIMR reads them: in any namespace, and with `${VAR}` expanded.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use bmi_models::deltares::Code;
use component_api::{Error, nearest};

use super::config::{At, Document};

/// Real files have five levels. The parser goes one call deeper for each.
const DEEPEST: usize = 64;
/// Enough for 30,000 items.
const MOST_TAGS: usize = 200_000;
/// The parser holds each attribute against all before it.
const LONGEST_TAG: usize = 1 << 14;

/// A parsed file, and what is odd in it.
pub struct Tree<'a> {
    pub document: &'a Document,
    xml: roxmltree::Document<'a>,
    warnings: RefCell<Vec<(At, String)>>,
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    tree: &'a Tree<'a>,
    node: roxmltree::Node<'a, 'a>,
}

/// The first tag that is beyond a limit, and which.
fn excess(text: &str) -> Option<(At, String)> {
    let (mut depth, mut at) = (0_usize, 0);
    for _ in 0..MOST_TAGS {
        at += text[at..].find('<')?;
        let rest = &text[at..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(start, _)| rest.starts_with(start));
        let mut quote = None;
        let ends_tag = |c: char| {
            quote = if quote == Some(c) { None } else { quote.or(['"', '\''].contains(&c).then_some(c)) };
            c == '>' && quote.is_none()
        };
        let end = match skipped {
            Some((start, end)) => start.len() + rest[start.len()..].find(end)?,
            None => rest.find(ends_tag)?,
        };
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if skipped.is_none() && !rest[..end].ends_with('/') {
            depth += 1;
        }
        if depth > DEEPEST {
            return Some((At(at), format!("elements lie more than {DEEPEST} deep; see that each is closed")));
        } else if skipped.is_none() && end > LONGEST_TAG {
            return Some((
                At(at),
                format!("a tag is longer than {LONGEST_TAG} bytes; see that its quotes are closed"),
            ));
        }
        at += end;
    }
    at += text[at..].find('<')?;
    Some((At(at), format!("there are more than {MOST_TAGS} tags; split the configuration")))
}

impl<'a> Tree<'a> {
    pub fn parse(document: &'a Document) -> Result<Self, Error> {
        let fault = |at, message: String| Error::new(document.remark(at, Code::Xml.mark(message)));
        if let Some((at, message)) = excess(&document.text) {
            return Err(fault(at, message));
        }
        let xml = roxmltree::Document::parse(&document.text).map_err(|error| {
            let line = match error {
                roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                    document.text.lines().count()
                }
                _ => error.pos().row as usize,
            };
            let at = document.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
            fault(At(at), format!("this is not valid XML: {error}"))
        })?;
        Ok(Self { document, xml, warnings: RefCell::default() })
    }

    pub fn root(&'a self) -> Element<'a> {
        Element { tree: self, node: self.xml.root_element() }
    }

    /// The first few, each with its line.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .borrow()
            .iter()
            .take(20)
            .map(|(at, message)| self.document.remark(*at, message))
            .collect()
    }
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn at(self) -> At {
        At(self.node.range().start)
    }

    pub fn refuse(self, message: impl std::fmt::Display) -> Error {
        self.tree.document.refuse(self.at(), message)
    }

    pub fn warn(self, message: String) {
        self.tree.warnings.borrow_mut().push((self.at(), message));
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(roxmltree::Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn all(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The child of that name, of which there may be one.
    pub fn optional(self, name: &'a str) -> Result<Option<Self>, Error> {
        match self.all(name).nth(1) {
            Some(second) => {
                Err(second.refuse(format!("{} has a second <{name}>; keep one", self.describe())))
            }
            None => Ok(self.all(name).next()),
        }
    }

    pub fn one(self, name: &'a str) -> Result<Self, Error> {
        self.optional(name)?.ok_or_else(|| {
            match self.children().find(|child| child.name().eq_ignore_ascii_case(name)) {
                Some(alike) => {
                    alike.refuse(format!("{} has no <{name}>; XML tells capitals apart", self.describe()))
                }
                None => self.refuse(format!("{} has no <{name}>; add one", self.describe())),
            }
        })
    }

    /// What is to be said of each child that is none of these.
    fn strangers(self, known: &'a [&'a str]) -> impl Iterator<Item = (Self, String)> {
        self.children().filter(|child| !known.contains(&child.name())).map(move |child| {
            let remedy = match nearest(child.name(), known.iter().copied()) {
                Some(name) => format!("did you mean <{name}>?"),
                None => format!(
                    "it takes {}",
                    known.iter().map(|name| format!("<{name}>")).collect::<Vec<_>>().join(", ")
                ),
            };
            (child, format!("<{}> means nothing in {}; {remedy}", child.name(), self.describe()))
        })
    }

    pub fn refuse_strangers(self, known: &'a [&'a str]) -> Result<(), Error> {
        self.strangers(known).next().map_or(Ok(()), |(child, message)| Err(child.refuse(message)))
    }

    /// Its text as a path, which may have been written on Windows.
    pub fn path_in(self, base: &Path) -> PathBuf {
        base.join(self.text().replace('\\', "/")).components().collect()
    }

    /// Warns of strangers, which DIMR passes over.
    pub fn expect(self, known: &'a [&'a str]) {
        self.strangers(known).for_each(|(child, message)| child.warn(message));
    }

    /// Its own text, without the space around it.
    pub fn text(self) -> String {
        let parts = self.node.children().filter(roxmltree::Node::is_text).filter_map(|node| node.text());
        self.expand(&parts.collect::<String>()).trim().to_owned()
    }

    /// The same, which may not be empty, and its place.
    pub fn value(self) -> Result<(At, String), Error> {
        let text = Some(self.text()).filter(|text| !text.is_empty());
        Ok((self.at(), text.ok_or_else(|| self.refuse(format!("<{}> is empty; fill it in", self.name())))?))
    }

    pub fn attributes(self) -> impl Iterator<Item = (&'a str, String)> {
        self.node.attributes().map(move |attribute| (attribute.name(), self.expand(attribute.value())))
    }

    pub fn attribute(self, name: &str) -> Result<String, Error> {
        let lacking = || self.refuse(format!("<{}> has no `{name}`; add {name}=\"...\"", self.name()));
        self.node.attribute(name).map(|value| self.expand(value)).ok_or_else(lacking)
    }

    fn describe(self) -> String {
        match self.node.attribute("name") {
            Some(name) => format!("the {} `{name}`", self.name()),
            None => format!("<{}>", self.name()),
        }
    }

    fn expand(self, mut rest: &str) -> String {
        let mut expanded = String::new();
        while let Some((before, (name, after))) =
            rest.split_once("${").and_then(|(before, after)| Some((before, after.split_once('}')?)))
        {
            let value = std::env::var_os(name).filter(|_| !name.is_empty());
            if value.is_none() {
                self.warn(format!("the environment variable `{name}` is not set, so it is taken as empty"));
            }
            expanded.extend([before, &value.unwrap_or_default().to_string_lossy()]);
            rest = after;
        }
        expanded + rest
    }
}

//! The tree of a parsed template, and the other types that the parser and the evaluator share.

use serde_json::Value;

/// The variables that a template can read, each with its `$`.
pub type Variables<'a> = [(&'a str, &'a Value)];

/// A byte offset in the template, and what is wrong there.
pub type Failure = (usize, String);

#[derive(Clone, Debug)]
pub struct Node {
    pub offset: usize,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Constant(Value),
    Text(Vec<Node>),
    Array(Vec<Node>),
    Object(Vec<(Node, Node)>),
    Variable(String),
    Lookup(Box<Node>, Vec<Node>),
    /// All that follows a `?`.
    OptionalLookup(Box<Node>, Vec<Node>),
    Binary(Operator, Box<Node>, Box<Node>),
    Call(String, Box<Node>),
    If(Vec<(Node, Node)>, Box<Node>),
    Range {
        index: String,
        item: String,
        list: Box<Node>,
        body: Box<Node>,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
    Default,
}

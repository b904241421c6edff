//! Reads a template into a tree, by recursive descent over its characters.

use serde_json::{Number, Value};

use super::functions;
use super::syntax::{Failure, Kind, Node, Operator};

/// Bounds the recursion of both the parser and the evaluator.
const MAX_DEPTH: usize = 64;

/// From the loosest to the tightest. Within a level, a longer spelling comes before its prefix.
const OPERATORS: [&[(&str, Operator)]; 4] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[
        ("==", Operator::Equal),
        ("!=", Operator::Unequal),
        ("<=", Operator::AtMost),
        (">=", Operator::AtLeast),
        ("<", Operator::Less),
        (">", Operator::Greater),
        ("in", Operator::In),
    ],
    &[("??", Operator::Default)],
];

pub fn value(source: &str) -> Result<Node, Failure> {
    let mut parser = Parser::new(source);
    let root = parser.expression()?;
    parser.skip_blanks();
    if parser.rest().is_empty() {
        Ok(root)
    } else {
        Err(parser.expected("the end"))
    }
}

pub fn text(source: &str) -> Result<Node, Failure> {
    let kind = Parser::new(source).text(None)?;
    Ok(Node { offset: 0, kind })
}

struct Parser<'a> {
    source: &'a str,
    offset: usize,
    depth: usize,
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '$' | '_' | '-')
}

fn constant(offset: usize, text: impl Into<Value>) -> Node {
    let kind = Kind::Constant(text.into());
    Node { offset, kind }
}

impl<'a> Parser<'a> {
    fn new(source: &'a str) -> Self {
        Self {
            source,
            offset: 0,
            depth: 0,
        }
    }

    fn rest(&self) -> &'a str {
        &self.source[self.offset..]
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|next| !wanted(next)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    /// Passes white space and comments, and says where the next token starts.
    fn skip_blanks(&mut self) -> usize {
        self.take_while(char::is_whitespace);
        while self.rest().starts_with('#') {
            self.take_while(|next| next != '\n');
            self.take_while(char::is_whitespace);
        }
        self.offset
    }

    /// Passes these tokens if all of them come next.
    fn eat(&mut self, tokens: &[&str]) -> bool {
        let start = self.skip_blanks();
        for token in tokens {
            self.skip_blanks();
            let runs_on = |rest: &str| token.ends_with(is_in_name) && rest.starts_with(is_in_name);
            if self.rest().strip_prefix(token).is_none_or(runs_on) {
                self.offset = start;
                return false;
            }
            self.offset += token.len();
        }
        true
    }

    fn require(&mut self, tokens: &[&str]) -> Result<(), Failure> {
        if self.eat(tokens) {
            return Ok(());
        }
        Err(self.expected(&format!("`{}`", tokens.join(" "))))
    }

    fn expected(&self, what: &str) -> Failure {
        let next = self.rest().chars().next();
        let found = next.map_or("the end".into(), |next| format!("`{next}`"));
        (self.offset, format!("expected {what}, found {found}"))
    }

    fn descend(&mut self) -> Result<(), Failure> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err((self.offset, format!("nested more than {MAX_DEPTH} deep")));
        }
        Ok(())
    }

    fn expression(&mut self) -> Result<Node, Failure> {
        let depth = self.depth;
        self.descend()?;
        let node = self.operation(0);
        self.depth = depth;
        node
    }

    fn operation(&mut self, level: usize) -> Result<Node, Failure> {
        let Some(operators) = OPERATORS.get(level) else {
            return self.lookups();
        };
        let mut left = self.operation(level + 1)?;
        loop {
            let offset = self.skip_blanks();
            let Some((_, operator)) = operators.iter().find(|(token, _)| self.eat(&[token])) else {
                return Ok(left);
            };
            self.descend()?;
            let right = self.operation(level + 1)?;
            let kind = Kind::Binary(*operator, left.into(), right.into());
            left = Node { offset, kind };
        }
    }

    fn lookups(&mut self) -> Result<Node, Failure> {
        let offset = self.skip_blanks();
        let kind = self.atom()?;
        let mut node = Node { offset, kind };
        let keys = self.keys()?;
        if !keys.is_empty() {
            let kind = Kind::Lookup(node.into(), keys);
            node = Node { offset, kind };
        }
        while !self.rest().starts_with("??") && self.eat(&["?"]) {
            self.descend()?;
            let kind = Kind::OptionalLookup(node.into(), self.keys()?);
            node = Node { offset, kind };
        }
        Ok(node)
    }

    fn keys(&mut self) -> Result<Vec<Node>, Failure> {
        let mut keys = Vec::new();
        loop {
            if self.eat(&["."]) {
                keys.push(constant(self.offset, self.name()?));
            } else if self.eat(&["["]) {
                keys.push(self.before(&["]"])?);
            } else {
                return Ok(keys);
            }
        }
    }

    /// An expression, and the tokens that close it.
    fn before(&mut self, closing: &[&str]) -> Result<Node, Failure> {
        let node = self.expression()?;
        self.require(closing).map(|()| node)
    }

    fn name(&mut self) -> Result<String, Failure> {
        self.skip_blanks();
        match self.take_while(is_in_name) {
            "" => Err(self.expected("a name")),
            name => Ok(name.to_owned()),
        }
    }

    fn atom(&mut self) -> Result<Kind, Failure> {
        if self.eat(&["{{", "if"]) {
            self.condition()
        } else if self.eat(&["{{", "range"]) {
            self.range()
        } else if self.eat(&["{{"]) {
            Ok(self.before(&["}}"])?.kind)
        } else if self.eat(&["("]) {
            Ok(self.before(&[")"])?.kind)
        } else if self.eat(&["["]) {
            self.list("]", Self::expression).map(Kind::Array)
        } else if self.eat(&["{"]) {
            self.list("}", Self::entry).map(Kind::Object)
        } else if self.eat(&["\""]) {
            self.text(Some('"'))
        } else if self.eat(&["'"]) {
            let text = self.take_while(|next| next != '\'');
            self.require(&["'"]).map(|()| Kind::Constant(text.into()))
        } else {
            match self.rest().chars().next() {
                Some('-' | '0'..='9') => self.number(),
                Some(next) if is_in_name(next) => self.word(),
                _ => Err(self.expected("a value")),
            }
        }
    }

    fn number(&mut self) -> Result<Kind, Failure> {
        let offset = self.offset;
        let digits = self.take_while(|next| next.is_ascii_digit() || "+-.eE".contains(next));
        let number = digits.parse::<Number>();
        let number = number.map_err(|_| (offset, format!("`{digits}` is not a number")))?;
        Ok(Kind::Constant(number.into()))
    }

    fn word(&mut self) -> Result<Kind, Failure> {
        let offset = self.offset;
        let name = self.name()?;
        Ok(match name.as_str() {
            "true" => Kind::Constant(true.into()),
            "false" => Kind::Constant(false.into()),
            "null" => Kind::Constant(Value::Null),
            _ if self.eat(&["("]) => {
                if !functions::NAMES.contains(&name.as_str()) {
                    let known = functions::NAMES.join(", ");
                    return Err((offset, format!("`{name}` is not one of {known}")));
                }
                Kind::Call(name, self.before(&[")"])?.into())
            }
            "not" => Kind::Call(name, self.expression()?.into()),
            _ => Kind::Variable(name),
        })
    }

    fn list<T>(
        &mut self,
        closing: &str,
        item: fn(&mut Self) -> Result<T, Failure>,
    ) -> Result<Vec<T>, Failure> {
        let mut items = Vec::new();
        while !self.eat(&[closing]) {
            if !items.is_empty() && !self.eat(&[","]) {
                return Err(self.expected(&format!("`,` or `{closing}`")));
            }
            // Real projects' templates have a comma after the last item.
            if !items.is_empty() && self.eat(&[closing]) {
                break;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn entry(&mut self) -> Result<(Node, Node), Failure> {
        self.require(&["\""])?;
        let (offset, kind) = (self.offset, self.text(Some('"'))?);
        self.require(&[":"])?;
        Ok((Node { offset, kind }, self.expression()?))
    }

    fn condition(&mut self) -> Result<Kind, Failure> {
        let mut branches = Vec::new();
        while branches.is_empty() || self.eat(&["{{", "elif"]) {
            branches.push((self.before(&["}}"])?, self.expression()?));
        }
        self.require(&["{{", "else", "}}"])?;
        let otherwise = self.before(&["{{", "end", "}}"])?;
        Ok(Kind::If(branches, otherwise.into()))
    }

    fn range(&mut self) -> Result<Kind, Failure> {
        let index = self.name()?;
        self.require(&[","])?;
        let item = self.name()?;
        self.require(&[":="])?;
        Ok(Kind::Range {
            index,
            item,
            list: self.before(&["}}"])?.into(),
            body: self.before(&["{{", "end", "}}"])?.into(),
        })
    }

    /// The inside of a string, up to `closing` or else to the end.
    fn text(&mut self, closing: Option<char>) -> Result<Kind, Failure> {
        let (mut parts, mut plain) = (Vec::new(), String::new());
        loop {
            if self.rest().starts_with("{{") {
                parts.push(constant(self.offset, std::mem::take(&mut plain)));
                let (offset, kind) = (self.offset, self.atom()?);
                parts.push(Node { offset, kind });
                continue;
            }
            match self.character() {
                next if next == closing => break,
                None => return Err(self.expected("`\"`")),
                Some('\\') => plain.push(self.escape()?),
                Some(next) => plain.push(next),
            }
        }
        parts.push(constant(self.offset, plain));
        Ok(Kind::Text(parts))
    }

    fn character(&mut self) -> Option<char> {
        let next = self.rest().chars().next()?;
        self.offset += next.len_utf8();
        Some(next)
    }

    /// JSON's escapes, and `\{`. The backslash is already passed.
    fn escape(&mut self) -> Result<char, Failure> {
        if self.rest().starts_with('{') {
            self.offset += 1;
            return Ok('{');
        }
        let start = self.offset - 1;
        // `\n`, `\u00e9`, or a surrogate pair.
        let decoded = [2, 6, 12].into_iter().find_map(|length| {
            let escape = self.source.get(start..start + length)?;
            let character = serde_json::from_str(&format!("\"{escape}\"")).ok()?;
            Some((length, character))
        });
        let (length, character) = decoded.ok_or_else(|| self.expected("an escape after `\\`"))?;
        self.offset = start + length;
        Ok(character)
    }
}

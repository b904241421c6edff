//! A recursive-descent parser for all three dialects.

use platmap_dataset::Dataset;
use platmap_model::filter::Operator;
use platmap_model::{BoolExp, Error, Expr};

use super::compare::{self, Constant, Term, compare, not};
use super::function;
use super::language::Language;
use super::tokens::{self, Token};

/// Parsing recurses, so brackets can nest only so far.
const MAX_DEPTH: usize = 64;

/// Each mention of a field costs a search of the dataset's attributes, and a test in the SQL.
const MOST_FIELDS: usize = 10_000;

const OPERATORS: [(Operator, &str, &[&str]); 6] = [
    (Operator::Eq, "eq", &["="]),
    (Operator::Neq, "ne", &["<>", "!="]),
    (Operator::Gt, "gt", &[">"]),
    (Operator::Gte, "ge", &[">="]),
    (Operator::Lt, "lt", &["<"]),
    (Operator::Lte, "le", &["<="]),
];

/// For a filter that came in a URL, whose length bounds it.
pub(crate) fn parse(
    text: &str,
    language: Language,
    dataset: &Dataset<'_>,
) -> Result<BoolExp, Error> {
    parse_within(text, language, dataset, usize::MAX)
}

/// For a filter that came in a request's body.
pub(crate) fn parse_within(
    text: &str,
    language: Language,
    dataset: &Dataset<'_>,
    most_tokens: usize,
) -> Result<BoolExp, Error> {
    let mut tokens = tokens::split(text, language, most_tokens)?;
    tokens.reverse();
    let mut parser = Parser {
        tokens,
        language,
        dataset,
        depth: 0,
        fields: 0,
    };
    let condition = parser.disjunction()?.into_condition()?;
    match parser.tokens.last() {
        None => Ok(condition),
        Some(_) => Err(parser.unexpected("\"and\", \"or\" or the end")),
    }
}

/// Reads the values of a dataset's key as OData writes them: `7`, or `project=1,name='a'`.
pub(crate) fn parse_key(text: &str, dataset: &Dataset<'_>) -> Result<BoolExp, Error> {
    let tokens = tokens::split(text, Language::OData, usize::MAX)?;
    let fault = || {
        Error::invalid(format!(
            "({text}) does not give a value for each part of the key"
        ))
    };
    let parts: Vec<_> = tokens
        .split(|token| *token == Token::Word(",".into()))
        .collect();
    let mut tests = Vec::new();
    for key in &dataset.key {
        let value = parts.iter().find_map(|part| match part {
            [value] if parts.len() == 1 && dataset.key.len() == 1 => Some(value),
            [Token::Word(name), Token::Word(sign), value] if *name == key.name && sign == "=" => {
                Some(value)
            }
            _ => None,
        });
        let value = match value
            .filter(|_| parts.len() == dataset.key.len())
            .ok_or_else(fault)?
        {
            Token::Text(text) => Constant::Text(text.clone()),
            Token::Bare(text) | Token::Word(text) => Constant::Bare(text.clone()),
            Token::Name(_) => return Err(fault()),
        };
        tests.push(compare(
            Term::of(key)?,
            Operator::Eq,
            Term::Constant(value),
            Language::OData,
        )?);
    }
    Ok(BoolExp::all(tests))
}

struct Parser<'a> {
    /// What is left to read, the next one last.
    tokens: Vec<Token>,
    language: Language,
    dataset: &'a Dataset<'a>,
    depth: usize,
    fields: usize,
}

impl Parser<'_> {
    fn eat(&mut self, word: &str) -> bool {
        let matches = |token: &mut Token| matches!(token, Token::Word(next) if next.eq_ignore_ascii_case(word));
        self.tokens.pop_if(matches).is_some()
    }

    fn expect(&mut self, word: &str) -> Result<(), Error> {
        if self.eat(word) {
            return Ok(());
        }
        Err(self.unexpected(&format!("{word:?}")))
    }

    fn unexpected(&self, expected: &str) -> Error {
        let found = match self.tokens.last() {
            Some(Token::Word(text) | Token::Name(text) | Token::Text(text) | Token::Bare(text)) => {
                format!("{text:?}, which is not supported there")
            }
            None => "the end".into(),
        };
        Error::invalid(format!("expected {expected}, found {found}"))
    }

    fn joined(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Result<Term, Error>,
        join: fn(Vec<BoolExp>) -> BoolExp,
    ) -> Result<Term, Error> {
        let first = part(self)?;
        if !self.eat(word) {
            return Ok(first);
        }
        let mut parts = vec![first.into_condition()?, part(self)?.into_condition()?];
        while self.eat(word) {
            parts.push(part(self)?.into_condition()?);
        }
        Ok(Term::Condition(join(parts)))
    }

    fn disjunction(&mut self) -> Result<Term, Error> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::invalid(format!(
                "brackets are nested more than {MAX_DEPTH} deep"
            )));
        }
        let term = self.joined(
            "or",
            |parser| parser.joined("and", Self::negation, BoolExp::And),
            BoolExp::Or,
        );
        self.depth -= 1;
        term
    }

    fn negation(&mut self) -> Result<Term, Error> {
        let mut negated = false;
        while self.eat("not") {
            negated = !negated;
        }
        let term = self.comparison()?;
        Ok(if negated {
            Term::Condition(not(term.into_condition()?))
        } else {
            term
        })
    }

    fn comparison(&mut self) -> Result<Term, Error> {
        let (left, language) = (self.primary()?, self.language);
        for (operator, word, signs) in &OPERATORS {
            let spellings = if language == Language::OData {
                std::slice::from_ref(word)
            } else {
                signs
            };
            if spellings.iter().any(|spelling| self.eat(spelling)) {
                return compare(left, *operator, self.primary()?, language).map(Term::Condition);
            }
        }
        let is_sql = language != Language::OData;
        let asks_null = is_sql && self.eat("is");
        let negated = is_sql && self.eat("not");
        let condition = if asks_null {
            self.expect("null")?;
            left.is_null()?
        } else if self.eat("in") {
            compare::is_in_list(left, &self.values()?, language)?
        } else if is_sql && self.eat("between") {
            let low = compare(left.clone(), Operator::Gte, self.primary()?, language)?;
            self.expect("and")?;
            low.and(compare(left, Operator::Lte, self.primary()?, language)?)
        } else if is_sql && self.eat("like") {
            let pattern = self.primary()?.into_text()?;
            let escape = if self.eat("escape") {
                self.primary()?.into_text()?.chars().next()
            } else {
                (language == Language::Cql).then_some('\\')
            };
            function::like(left, &function::pattern(&pattern, escape))?
        } else if negated {
            return Err(self.unexpected("IN, BETWEEN or LIKE"));
        } else {
            return Ok(left);
        };
        Ok(Term::Condition(if negated {
            not(condition)
        } else {
            condition
        }))
    }

    /// Gives `each` the terms of a list in brackets. A term is large, so a long list of them is never held.
    fn list(&mut self, mut each: impl FnMut(Term) -> Result<(), Error>) -> Result<(), Error> {
        self.expect("(")?;
        let mut is_first = true;
        while !self.eat(")") {
            if !std::mem::take(&mut is_first) {
                self.expect(",")?;
            }
            each(self.disjunction()?)?;
        }
        Ok(())
    }

    fn values(&mut self) -> Result<Vec<Constant>, Error> {
        let mut values = Vec::new();
        self.list(|term| {
            let Term::Constant(value) = term else {
                return Err(Error::invalid("a list may hold only values"));
            };
            values.push(value);
            Ok(())
        })?;
        Ok(values)
    }

    /// No function takes more than two, so a third is enough for the call to be refused.
    fn arguments(&mut self) -> Result<Vec<Term>, Error> {
        let mut arguments = Vec::new();
        self.list(|term| {
            arguments.push(term);
            arguments.truncate(3);
            Ok(())
        })?;
        Ok(arguments)
    }

    fn primary(&mut self) -> Result<Term, Error> {
        if self.eat("(") {
            let inner = self.disjunction()?;
            return self.expect(")").map(|()| inner);
        }
        let is_sign = |token: &mut Token| matches!(token, Token::Word(word) if !word.starts_with(tokens::starts_name));
        let Some(token) = self.tokens.pop_if(|token| !is_sign(token)) else {
            return Err(self.unexpected("a field or a value"));
        };
        let word = match token {
            Token::Text(text) => return Ok(Term::Constant(Constant::Text(text))),
            Token::Bare(text) => return Ok(Term::Constant(Constant::Bare(text))),
            Token::Name(name) => return self.field(&name),
            Token::Word(word) => word,
        };
        let lower = word.to_ascii_lowercase();
        match (lower.as_str(), self.tokens.last()) {
            (_, Some(Token::Word(next))) if next == "(" => {
                function::call(&lower, self.arguments()?, self.language)
            }
            ("date" | "timestamp", Some(Token::Text(_))) => self.primary(),
            ("null", _) => Ok(Term::Constant(Constant::Null)),
            ("true" | "false", _) => Ok(Term::Constant(Constant::Bare(lower))),
            ("current_date" | "current_timestamp", _) => {
                function::call(&lower, Vec::new(), self.language)
            }
            _ => self.field(&word),
        }
    }

    fn field(&mut self, name: &str) -> Result<Term, Error> {
        self.fields += 1;
        if self.fields > MOST_FIELDS {
            return Err(Error::invalid(format!(
                "fields are named more than {MOST_FIELDS} times; list a field's values with IN"
            )));
        }
        match &self.dataset.geometry {
            Some(spatial) if spatial.column.api_name() == name => {
                Ok(Term::Shape(Expr::column(&spatial.column)))
            }
            _ => Term::of(self.dataset.attribute(name)?),
        }
    }
}

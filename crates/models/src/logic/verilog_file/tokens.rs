//! Verilog's words and marks, without its comments, attributes and directives.

use crate::parameters::quote;

pub(super) struct Tokens<'t> {
    /// It starts with the next token.
    rest: &'t str,
    line: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Self {
        let mut tokens = Self { rest: text, line: 1 };
        tokens.advance(0);
        tokens
    }

    /// That of the next token.
    pub fn line(&self) -> usize {
        self.line
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next token, which is empty at the end.
    pub fn peek(&self) -> &'t str {
        let is_in_word = |c: char| c.is_alphanumeric() || "_$'".contains(c);
        let length = match self.rest.chars().next() {
            // An escaped name may hold any mark.
            Some('\\') => self.rest.find(char::is_whitespace),
            Some(mark) if !is_in_word(mark) => Some(mark.len_utf8()),
            _ => self.rest.find(|c| !is_in_word(c)),
        };
        &self.rest[..length.unwrap_or(self.rest.len())]
    }

    /// In any letter case.
    pub fn is_next(&self, token: &str) -> bool {
        self.peek().eq_ignore_ascii_case(token)
    }

    /// Takes `token` if it is next.
    pub fn accept(&mut self, token: &str) -> bool {
        let is_next = self.is_next(token);
        if is_next {
            self.advance(token.len());
        }
        is_next
    }

    pub fn expect(&mut self, token: &str) -> Result<(), String> {
        if self.accept(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    pub fn skip_past(&mut self, token: &str) -> Result<(), String> {
        while !self.is_at_end() && !self.is_next(token) {
            self.advance(self.peek().len());
        }
        self.expect(token)
    }

    pub fn name(&mut self) -> Result<&'t str, String> {
        let token = self.peek();
        let name = token.strip_prefix('\\').unwrap_or(token);
        if name.is_empty()
            || token.contains('\'')
            || !token.starts_with(|c: char| c.is_alphanumeric() || "_\\".contains(c))
        {
            return Err(self.unexpected("a name"));
        }
        self.advance(token.len());
        Ok(name)
    }

    pub fn number(&mut self) -> Result<usize, String> {
        let number = self.peek().parse().map_err(|_| self.unexpected("a number"))?;
        self.advance(self.peek().len());
        Ok(number)
    }

    fn unexpected(&self, expected: &str) -> String {
        let found = if self.is_at_end() { "the end of the file".into() } else { quote(self.peek()) };
        format!("expected {expected}, found {found}")
    }

    /// Drops so many bytes, and all that comes before the next token.
    fn advance(&mut self, bytes: usize) {
        const SKIPPED: [(&str, &str); 4] = [("//", "\n"), ("`", "\n"), ("/*", "*/"), ("(* ", "*)")];
        let mut rest = &self.rest[bytes..];
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            let Some((start, end)) = SKIPPED.into_iter().find(|(start, _)| rest.starts_with(start)) else {
                break;
            };
            rest = rest[start.len()..].split_once(end).map_or("", |(_, after)| after);
        }
        // The end of the file counts as on the line of its last token.
        if !rest.is_empty() {
            self.line += self.rest[..self.rest.len() - rest.len()].matches('\n').count();
        }
        self.rest = rest;
    }
}

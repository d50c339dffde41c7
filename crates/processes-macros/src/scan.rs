//! What can be told of code from its syntax alone.

use proc_macro2::{Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::visit::{self, Visit};
use syn::{Attribute, BinOp, Expr, Ident, Item, Lifetime, Pat, PatIdent};

/// Whether code waits, or leaves a loop that lies around it. Other code is kept as it is written.
#[derive(Default)]
struct Control {
    /// The labels of the loops within the code, around the place that is looked at.
    loops: Vec<Option<Lifetime>>,
    is_found: bool,
}

impl<'a> Visit<'a> for Control {
    fn visit_expr(&mut self, expression: &'a Expr) {
        let (depth, is_within) = (self.loops.len(), |label: &Option<Lifetime>| match label {
            Some(_) => self.loops.contains(label),
            None => !self.loops.is_empty(),
        });
        match expression {
            Expr::Await(_) => self.is_found = true,
            Expr::Break(syn::ExprBreak { label, .. }) | Expr::Continue(syn::ExprContinue { label, .. }) => {
                self.is_found |= !is_within(label);
            }
            Expr::Loop(syn::ExprLoop { label, .. })
            | Expr::While(syn::ExprWhile { label, .. })
            | Expr::ForLoop(syn::ExprForLoop { label, .. })
            | Expr::Block(syn::ExprBlock { label: label @ Some(_), .. }) => {
                self.loops.push(label.as_ref().map(|label| label.name.clone()));
            }
            _ => {}
        }
        visit::visit_expr(self, expression);
        self.loops.truncate(depth);
    }

    fn visit_item(&mut self, _: &'a Item) {}
}

pub fn has_control(expression: &Expr) -> bool {
    let mut control = Control::default();
    control.visit_expr(expression);
    control.is_found
}

/// The variables that a pattern binds. A name that starts with a capital is taken for a constant or a variant.
pub fn bindings(pattern: &Pat) -> Vec<PatIdent> {
    struct Bindings(Vec<PatIdent>);

    impl Visit<'_> for Bindings {
        fn visit_pat_ident(&mut self, name: &PatIdent) {
            let is_known = self.0.iter().any(|known| known.ident == name.ident);
            if !is_known && !name.ident.to_string().starts_with(char::is_uppercase) {
                self.0.push(name.clone());
            }
            visit::visit_pat_ident(self, name);
        }
    }

    let mut bindings = Bindings(Vec::new());
    bindings.visit_pat(pattern);
    bindings.0
}

/// Those of each `let` in a condition.
pub fn condition_bindings(condition: &Expr) -> Vec<PatIdent> {
    match condition {
        Expr::Let(test) => bindings(&test.pat),
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            [condition_bindings(&both.left), condition_bindings(&both.right)].concat()
        }
        _ => Vec::new(),
    }
}

/// Adds every word that may name a variable, in macros and their format strings too. One too many is saved needlessly, which
/// does not compile if it has been moved or cannot be saved.
pub fn add_names(code: TokenStream, names: &mut Vec<String>) {
    // A single dot leads to a field or a method, and two make a range.
    let (mut follows_dot, mut is_joined) = (false, false);
    for token in code {
        match &token {
            TokenTree::Group(group) => add_names(group.stream(), names),
            TokenTree::Ident(name) if !follows_dot => names.push(name.to_string()),
            TokenTree::Literal(literal) => {
                let text = literal.to_string();
                let fields = text.split('{').skip(1).filter_map(|rest| rest.split('}').next());
                names.extend(
                    fields
                        .flat_map(|field| field.split(|c: char| !c.is_alphanumeric() && c != '_'))
                        .map(String::from),
                );
            }
            _ => {}
        }
        let dot = if let TokenTree::Punct(mark) = &token {
            Some(mark).filter(|mark| mark.as_char() == '.')
        } else {
            None
        };
        (follows_dot, is_joined) =
            (dot.is_some() && !is_joined, dot.is_some_and(|dot| dot.spacing() == Spacing::Joint));
    }
}

/// Whether an expression has the same value before a wait as after it: a literal, a variable or a field of the model.
pub fn is_constant(expression: &Expr) -> bool {
    fn is_of_model(expression: &Expr) -> bool {
        match expression {
            Expr::Field(field) => is_of_model(&field.base),
            Expr::Path(name) => name.path.is_ident("self"),
            _ => false,
        }
    }
    matches!(expression, Expr::Lit(_) | Expr::Path(_)) || is_of_model(expression)
}

/// The variable of an expression that only names it, or one of its fields.
pub fn root(expression: &Expr) -> Option<&Ident> {
    match expression {
        Expr::Field(field) => root(&field.base),
        Expr::Path(name) => name.path.get_ident(),
        _ => None,
    }
}

/// Whether code starts with a `cfg` or `cfg_attr` attribute.
pub fn is_conditional(code: &impl ToTokens) -> bool {
    let attributes =
        (|input: ParseStream| Ok((Attribute::parse_outer(input)?, input.parse::<TokenStream>()?)))
            .parse2(code.to_token_stream());
    let is_cfg =
        |attribute: &Attribute| ["cfg", "cfg_attr"].iter().any(|name| attribute.path().is_ident(name));
    attributes.is_ok_and(|(attributes, _)| attributes.iter().any(is_cfg))
}

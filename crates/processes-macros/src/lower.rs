//! Turns the statements that wait, or that leave a loop which waits, into blocks. All others stay as they are written.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{
    BinOp, Error, Expr, ExprForLoop, ExprIf, ExprMatch, Label, Lifetime, Local, PatIdent, Result, Stmt,
    parse_quote,
};

use crate::graph::{Assemble, Block, BlockId, Exit, Graph, Step, Variable, VariableId, Variables, hides};
use crate::scan::{self, has_control};
use crate::signature::Signature;

const NESTED: &str =
    "a wait, `break` or `continue` must be the first thing that its statement does; bind it with `let` first";

/// Where an expression's value goes; `None` drops it.
type Destination = Option<VariableId>;

struct Lowering<'s> {
    signature: &'s Signature,
    graph: Graph,
    current: BlockId,
    /// The variables that can be named here, innermost last.
    scope: Vec<VariableId>,
    loops: Vec<Loop>,
    /// How many blocks that are being taken apart lie around this place.
    depth: usize,
}

struct Loop {
    label: Option<Lifetime>,
    head: BlockId,
    after: BlockId,
    value: Destination,
}

/// The arguments are the graph's first variables.
pub fn body(block: &syn::Block, signature: &Signature) -> Result<Graph> {
    let mut lowering = Lowering {
        signature,
        graph: Graph::default(),
        current: 0,
        scope: Vec::new(),
        loops: Vec::new(),
        depth: 0,
    };
    lowering.new_block();
    lowering.declare(signature.arguments.iter().map(|(name, _)| name.clone()).collect())?;
    lowering.statements(block, None).map(|()| lowering.graph)
}

impl Lowering<'_> {
    fn statements(&mut self, block: &syn::Block, value: Destination) -> Result<()> {
        let (outer, mut has_value) = (self.scope.len(), false);
        self.depth += 1;
        for (place, statement) in block.stmts.iter().enumerate() {
            let is_last = place + 1 == block.stmts.len();
            match statement {
                Stmt::Item(item) if self.depth == 1 => self.graph.items.push(item.to_token_stream()),
                Stmt::Item(item) => {
                    return Err(Error::new_spanned(item, "put this in the process's outermost block"));
                }
                Stmt::Local(local) => self.local(local)?,
                Stmt::Expr(expression, end) => {
                    has_value = is_last && end.is_none();
                    self.expression(expression, value.filter(|_| has_value))?;
                }
                Stmt::Macro(call) => {
                    has_value = is_last && call.semi_token.is_none();
                    let (attributes, call) = (&call.attrs, &call.mac);
                    self.assign(&quote!(#(#attributes)* #call), value.filter(|_| has_value));
                }
            }
        }
        if !has_value {
            self.assign_nothing(value);
        }
        self.scope.truncate(outer);
        self.depth -= 1;
        Ok(())
    }

    fn local(&mut self, local: &Local) -> Result<()> {
        let mut parts = local
            .init
            .iter()
            .flat_map(|init| init.diverge.iter().map(|(_, other)| other).chain([&init.expr]));
        if parts.any(|part| has_control(part)) {
            refuse_cfg(local)?;
        }
        let mut local = local.clone();
        let Some(init) = &mut local.init else {
            return Err(Error::new_spanned(
                &local,
                "a variable beside a wait must be set at once; give it a value",
            ));
        };
        self.hoist(&mut init.expr)?;
        let otherwise = init.diverge.take_if(|(_, otherwise)| has_control(otherwise));
        let (value, pattern) = (init.expr.clone(), local.pat.clone());
        let uses = &self.uses(&value) | &self.uses(init.diverge.as_ref().map(|(_, otherwise)| otherwise));
        let Some((_, otherwise)) = otherwise else {
            let binds = self.declare(scan::bindings(&pattern))?;
            self.graph.blocks[self.current].steps.push(Step { code: local.to_token_stream(), uses, binds });
            return Ok(());
        };
        let (start, [matched, refuted]) = (self.current, [(); 2].map(|()| self.new_block()));
        self.current = refuted;
        self.expression(&otherwise, None)?;
        let arms = vec![(self.declare(scan::bindings(&pattern))?, matched), (Variables::new(), refuted)];
        self.branch(
            start,
            uses,
            arms,
            Box::new(move |arms| {
                let (matched, refuted) = (&arms[0], &arms[1]);
                quote!(let #pattern = #value else { #refuted }; #matched)
            }),
        );
        self.current = matched;
        Ok(())
    }

    fn expression(&mut self, expression: &Expr, value: Destination) -> Result<()> {
        match expression {
            _ if !has_control(expression) && scan::is_conditional(expression) => {
                self.assign(expression, value)
            }
            _ if scan::is_conditional(expression) => refuse_cfg(expression)?,
            Expr::Return(syn::ExprReturn { expr: None, .. }) => self.leave(Exit::Return),
            // A block that returns is taken apart too, so that what it moves is not wanted afterwards.
            Expr::Block(syn::ExprBlock { label: None, block, .. })
                if has_control(expression)
                    || matches!(block.stmts.last(), Some(Stmt::Expr(Expr::Return(_), _))) =>
            {
                self.statements(block, value)?;
            }
            _ if !has_control(expression) => self.assign(expression, value),
            Expr::If(test) => self.conditional(test, value)?,
            Expr::Match(choice) => self.choice(choice, value)?,
            Expr::Loop(endless) => {
                self.repeat(&endless.label, value, |this| this.statements(&endless.body, None))?
            }
            Expr::While(syn::ExprWhile { label, cond, body, .. }) => {
                self.repeat(label, value, |this| {
                    this.conditional(&parse_quote!(if #cond #body else { break }), None)
                })?;
            }
            Expr::ForLoop(each) => self.iterate(each, value)?,
            Expr::Break(exit) => {
                let Loop { after, value, .. } = *self.find_loop(&exit.label, expression)?;
                match &exit.expr {
                    Some(result) => self.expression(result, value)?,
                    None => self.assign_nothing(value),
                }
                self.leave(Exit::Jump(after));
            }
            Expr::Continue(again) => self.leave(Exit::Jump(self.find_loop(&again.label, expression)?.head)),
            Expr::Await(wait) => {
                let mut wait = wait.base.clone();
                self.hoist(&mut wait)?;
                let (outcome, next) = (value.unwrap_or_else(|| self.temporary(expression)), self.new_block());
                self.graph.blocks[self.current].exit_uses = self.uses(&wait);
                self.go(Exit::Wait { wait: wait.to_token_stream(), outcome, next }, next);
            }
            other => {
                let mut other = other.clone();
                self.hoist_within(&mut other)?;
                self.assign(&other, value);
            }
        }
        Ok(())
    }

    /// Runs first the part of an expression that waits, and leaves a variable in its place.
    fn hoist(&mut self, expression: &mut Expr) -> Result<()> {
        match expression {
            _ if !has_control(expression) => Ok(()),
            Expr::Await(_)
            | Expr::If(_)
            | Expr::Match(_)
            | Expr::Loop(_)
            | Expr::Block(syn::ExprBlock { label: None, .. }) => {
                let variable = self.temporary(expression);
                self.expression(expression, Some(variable))?;
                let name = &self.graph.variables[variable].name;
                *expression = parse_quote!(#name);
                Ok(())
            }
            _ => self.hoist_within(expression),
        }
    }

    /// Only the part that Rust evaluates first may be hoisted, or the order would change.
    fn hoist_within(&mut self, expression: &mut Expr) -> Result<()> {
        let is_variable = |operand: &&mut Expr| !scan::is_constant(operand);
        let has_earlier_operand = match expression {
            Expr::Binary(both) => !is_assignment(both.op) && !has_control(&both.left),
            Expr::MethodCall(call) => !has_control(&call.receiver),
            Expr::Call(syn::ExprCall { args: operands, .. })
            | Expr::Tuple(syn::ExprTuple { elems: operands, .. }) => {
                operands.first().is_some_and(|first| !has_control(first))
            }
            _ => false,
        };
        let first = match expression {
            Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Group(syn::ExprGroup { expr, .. })
            | Expr::Unary(syn::ExprUnary { expr, .. })
            | Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Let(syn::ExprLet { expr, .. })
            | Expr::Field(syn::ExprField { base: expr, .. })
            | Expr::Assign(syn::ExprAssign { right: expr, .. }) => Some(&mut **expr),
            Expr::Binary(both) if matches!(both.op, BinOp::And(_) | BinOp::Or(_)) => Some(&mut *both.left),
            Expr::Binary(both) if is_assignment(both.op) || scan::is_constant(&both.left) => {
                Some(&mut *both.right)
            }
            Expr::Binary(both) => Some(&mut *both.left),
            Expr::MethodCall(call)
                if scan::root(&call.receiver).is_some_and(|root| *root != self.signature.state) =>
            {
                call.args.iter_mut().find(is_variable)
            }
            Expr::MethodCall(call) => Some(&mut *call.receiver),
            Expr::Call(call) if scan::is_constant(&call.func) => call.args.iter_mut().find(is_variable),
            Expr::Tuple(tuple) => tuple.elems.iter_mut().find(is_variable),
            _ => None,
        };
        let named = self.uses(first.as_deref());
        first.map_or(Ok(()), |first| self.hoist(first))?;
        // The hoisted part must not be able to change an operand that Rust would have read before it.
        let may_change =
            self.uses(&*expression).intersection(&named).any(|&id| self.graph.variables[id].is_mutable);
        match has_control(expression) || (has_earlier_operand && may_change) {
            true => Err(Error::new_spanned(expression, NESTED)),
            false => Ok(()),
        }
    }

    fn conditional(&mut self, test: &ExprIf, value: Destination) -> Result<()> {
        let mut condition = test.cond.clone();
        self.hoist(&mut condition)?;
        let otherwise =
            test.else_branch.as_ref().map_or(parse_quote!({}), |(_, otherwise)| (**otherwise).clone());
        let then = &test.then_branch;
        let arms = vec![(scan::condition_bindings(&condition), parse_quote!(#then)), (Vec::new(), otherwise)];
        self.alternatives(
            self.uses(&condition),
            arms,
            value,
            Box::new(move |arms| {
                let (then, otherwise) = (&arms[0], &arms[1]);
                quote!(if #condition { #then } else { #otherwise })
            }),
        )
    }

    fn choice(&mut self, choice: &ExprMatch, value: Destination) -> Result<()> {
        let (mut subject, mut heads, mut arms) = (choice.expr.clone(), Vec::new(), Vec::new());
        self.hoist(&mut subject)?;
        let mut uses = self.uses(&subject);
        for arm @ syn::Arm { pat, guard, body, .. } in &choice.arms {
            refuse_cfg(arm)?;
            let guard = guard.as_ref().map(|(_, guard)| guard);
            if let Some(guard) = guard.filter(|guard| has_control(guard)) {
                return Err(Error::new_spanned(guard, NESTED));
            }
            uses.extend(self.uses(guard));
            heads.push(guard.map_or(quote!(#pat), |guard| quote!(#pat if #guard)));
            let guards = guard.map(|guard| scan::condition_bindings(guard)).unwrap_or_default();
            arms.push(([scan::bindings(pat), guards].concat(), (**body).clone()));
        }
        self.alternatives(
            uses,
            arms,
            value,
            Box::new(move |arms| quote!(match #subject { #(#heads => { #arms })* })),
        )
    }

    /// Each arm binds some variables and evaluates an expression, and then all meet.
    fn alternatives(
        &mut self,
        uses: Variables,
        arms: Vec<(Vec<PatIdent>, Expr)>,
        value: Destination,
        assemble: Assemble,
    ) -> Result<()> {
        let (start, after, outer, mut edges) = (self.current, self.new_block(), self.scope.len(), Vec::new());
        for (bindings, body) in arms {
            self.current = self.new_block();
            edges.push((self.declare(bindings)?, self.current));
            self.expression(&body, value)?;
            self.go(Exit::Jump(after), after);
            self.scope.truncate(outer);
        }
        self.branch(start, uses, edges, assemble);
        Ok(())
    }

    fn iterate(
        &mut self,
        ExprForLoop { label, pat, expr, body, .. }: &ExprForLoop,
        value: Destination,
    ) -> Result<()> {
        let mut items = expr.clone();
        self.hoist(&mut items)?;
        let iterator = self.temporary(expr);
        self.assign(&quote_spanned!(expr.span()=> ::rewarp_processes::internals::IntoSavedIterator::into_saved(#items)), Some(iterator));
        let name = self.graph.variables[iterator].name.clone();
        let next = parse_quote!(match ::core::iter::Iterator::next(&mut #name) { Some(#pat) => #body, None => break });
        self.repeat(label, value, |this| this.choice(&next, None))
    }

    fn repeat(
        &mut self,
        label: &Option<Label>,
        value: Destination,
        body: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let (head, after) = (self.new_block(), self.new_block());
        self.go(Exit::Jump(head), head);
        self.loops.push(Loop { label: label.as_ref().map(|label| label.name.clone()), head, after, value });
        body(self)?;
        self.loops.pop();
        self.go(Exit::Jump(head), after);
        Ok(())
    }

    fn find_loop(&self, label: &Option<Lifetime>, place: &Expr) -> Result<&Loop> {
        let found = self.loops.iter().rfind(|around| label.is_none() || around.label == *label);
        found.ok_or_else(|| Error::new_spanned(place, "there is no such loop around this"))
    }

    fn assign(&mut self, code: &impl ToTokens, value: Destination) {
        let (uses, name) = (self.uses(code), value.map(|value| &self.graph.variables[value].name));
        let code = name.map_or(quote!(#code;), |name| quote!(let mut #name = #code;));
        self.graph.blocks[self.current].steps.push(Step { code, uses, binds: value.into_iter().collect() });
    }

    fn assign_nothing(&mut self, value: Destination) {
        if value.is_some() {
            self.assign(&quote!(()), value);
        }
    }

    fn branch(
        &mut self,
        from: BlockId,
        uses: Variables,
        arms: Vec<(Variables, BlockId)>,
        assemble: Assemble,
    ) {
        let block = &mut self.graph.blocks[from];
        (block.exit, block.exit_uses) = (Exit::Branch(arms, assemble), uses);
    }

    /// Ends the current block, and goes on lowering into another.
    fn go(&mut self, exit: Exit, next: BlockId) {
        self.graph.blocks[std::mem::replace(&mut self.current, next)].exit = exit;
    }

    /// What follows is never reached.
    fn leave(&mut self, exit: Exit) {
        let unreached = self.new_block();
        self.go(exit, unreached);
    }

    fn new_block(&mut self) -> BlockId {
        self.graph.blocks.push(Block::default());
        self.graph.blocks.len() - 1
    }

    fn declare(&mut self, names: Vec<PatIdent>) -> Result<Variables> {
        let declare = |PatIdent { ident: name, mutability, .. }: PatIdent| match name
            == self.signature.context
            || name == self.signature.state
        {
            true => Err(hides(&name)),
            false => Ok(self.add(Variable { name, is_mutable: mutability.is_some() })),
        };
        names.into_iter().map(declare).collect()
    }

    /// Errors about its type point at `origin`.
    fn temporary(&mut self, origin: &Expr) -> VariableId {
        let name = format_ident!("__value_{}", self.graph.variables.len(), span = origin.span());
        self.add(Variable { name, is_mutable: true })
    }

    fn add(&mut self, variable: Variable) -> VariableId {
        self.graph.variables.push(variable);
        *self.scope.push_mut(self.graph.variables.len() - 1)
    }

    fn uses(&self, code: impl ToTokens) -> Variables {
        let (code, mut names): (TokenStream, _) = (code.into_token_stream(), Vec::new());
        scan::add_names(code, &mut names);
        let find =
            |name: &String| self.scope.iter().copied().rfind(|&id| self.graph.variables[id].name == name);
        names.iter().filter_map(find).collect()
    }
}

fn is_assignment(operator: BinOp) -> bool {
    let text = operator.to_token_stream().to_string();
    text.ends_with('=') && !["==", "!=", "<=", ">="].contains(&&*text)
}

fn refuse_cfg(code: &impl ToTokens) -> Result<()> {
    match scan::is_conditional(code) {
        true => Err(Error::new_spanned(code, "code that waits cannot be conditional; use `if cfg!(...)`")),
        false => Ok(()),
    }
}

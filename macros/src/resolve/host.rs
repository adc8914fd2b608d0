//! The Rust that runs where `query!` stands: it evaluates captures and records which optional parts are taken.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use crate::model::ColumnId;

/// A stretch of the program that runs as a whole or not at all.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct BlockId(usize);

enum Step {
    Value(usize, TokenStream),
    Let(Ident, TokenStream),
    Taken(usize),
    Statement(TokenStream),
    If(TokenStream, [BlockId; 2]),
    Match(TokenStream, Vec<(TokenStream, BlockId)>),
}

pub struct Program {
    blocks: Vec<Vec<Step>>,
    pub current: BlockId,
    /// For each value, the column that it is stored in, which an error about it names.
    pub values: Vec<Option<ColumnId>>,
    pub optional_parts: usize,
    locals: usize,
}

impl Default for Program {
    fn default() -> Self {
        Self { blocks: vec![Vec::new()], current: BlockId(0), values: Vec::new(), optional_parts: 0, locals: 0 }
    }
}

/// A variable that the user's code cannot see.
pub fn hidden(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

impl Program {
    /// The index of a value whose code comes later.
    pub fn reserve(&mut self) -> usize {
        self.values.push(None);
        self.values.len() - 1
    }

    pub fn assign(&mut self, block: BlockId, value: usize, code: TokenStream) {
        self.blocks[block.0].push(Step::Value(value, code));
    }

    /// Evaluates `code` once, into a variable.
    pub fn local(&mut self, block: BlockId, code: TokenStream) -> Ident {
        self.locals += 1;
        let name = hidden(&format!("_shared{}", self.locals));
        self.blocks[block.0].push(Step::Let(name.clone(), code));
        name
    }

    pub fn statement(&mut self, block: BlockId, code: TokenStream) {
        self.blocks[block.0].push(Step::Statement(code));
    }

    pub fn block(&mut self) -> BlockId {
        self.blocks.push(Vec::new());
        BlockId(self.blocks.len() - 1)
    }

    /// Makes a block an optional part, and returns that part's index.
    pub fn mark(&mut self, block: BlockId) -> usize {
        self.blocks[block.0].push(Step::Taken(self.optional_parts));
        self.optional_parts += 1;
        self.optional_parts - 1
    }

    pub fn branch_if(&mut self, condition: TokenStream, blocks: [BlockId; 2]) {
        self.blocks[self.current.0].push(Step::If(condition, blocks));
    }

    pub fn branch_match(&mut self, scrutinee: TokenStream, arms: Vec<(TokenStream, BlockId)>) {
        self.blocks[self.current.0].push(Step::Match(scrutinee, arms));
    }

    /// Statements, then the arguments `values, taken` of the query's constructor.
    pub fn code(&self) -> (TokenStream, TokenStream) {
        let in_order = |(at, step): (usize, &Step)| match step {
            Step::Value(index, code) if *index == at => Some(code.clone()),
            _ => None,
        };
        if let Some(codes) = self.blocks[0].iter().enumerate().map(in_order).collect::<Option<Vec<_>>>() {
            return (TokenStream::new(), quote!([#(#codes),*], []));
        }
        let (values, taken, steps) = (hidden("values"), hidden("taken"), self.steps(BlockId(0)));
        let (value_count, part_count) = (self.values.len(), self.optional_parts);
        let statements = quote! {
            #[allow(unused_mut)]
            let (mut #values, mut #taken) = ::precast::__private::unset::<#value_count, #part_count>();
            #steps
        };
        (statements, quote!(#values, #taken))
    }

    fn steps(&self, block: BlockId) -> TokenStream {
        let (values, taken) = (hidden("values"), hidden("taken"));
        let step = |step: &Step| match step {
            Step::Value(index, code) => quote!(#values[#index] = #code;),
            Step::Let(name, code) => quote!(let #name = #code;),
            Step::Taken(index) => quote!(#taken[#index] = true;),
            Step::Statement(code) => code.clone(),
            Step::If(condition, [then, otherwise]) => {
                let (then, otherwise) = (self.steps(*then), self.steps(*otherwise));
                let otherwise = (!otherwise.is_empty()).then(|| quote!(else { #otherwise }));
                quote!(if #condition { #then } #otherwise)
            }
            Step::Match(scrutinee, arms) => {
                let (patterns, bodies) = (arms.iter().map(|arm| &arm.0), arms.iter().map(|arm| self.steps(arm.1)));
                quote!(match #scrutinee { #(#patterns => { #bodies })* })
            }
        };
        self.blocks[block.0].iter().map(step).collect()
    }
}

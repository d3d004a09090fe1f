//! Every result as its user sees it: text, JSON, trails, pictures and pages.

#![forbid(unsafe_code)]

pub mod bounds;
pub mod comparison;
pub mod dot;
pub mod draw;
pub mod html;
pub mod markup;
pub mod report;
pub mod shadow;
pub mod simulation;
pub mod traces;
pub mod trail;

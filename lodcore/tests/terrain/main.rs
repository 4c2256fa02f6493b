//! Terrains: their meshes, their keyframes and their edits.

mod edits;
mod keyframes;
mod land;
mod mesh;

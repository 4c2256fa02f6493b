//! What the peer builds of a model before any frame.

use std::sync::Arc;

use anyhow::{Result, ensure};
use glam::Affine3A;
use lodvk_core::{Camera, Cut, FramePlan, Indices, Manager, Material, Model, RESTART, SnapshotIndices, Sphere};

use super::chain::{self, Level};
use super::clusters::Hierarchy;
use super::mesh::PeerMesh;

pub struct PeerModel {
    pub levels: Levels,
    pub sphere: Sphere,
    /// A plan with one batch of one triangle. It gives the model's material to the draws that the peer's lists replace.
    pub stand_in: FramePlan,
}

pub enum Levels {
    Chain(Vec<Level>),
    /// These are for a model with one instance.
    Clusters(Hierarchy),
}

impl PeerModel {
    pub fn chained(model: &Arc<Model>, normal_weight: f32) -> Result<Self> {
        Self::new(model, normal_weight, |mesh, _| Levels::Chain(chain::build(mesh)))
    }

    pub fn clustered(model: &Arc<Model>, normal_weight: f32) -> Result<Self> {
        Self::new(model, normal_weight, |mesh, material| {
            Levels::Clusters(Hierarchy::build(mesh, material.double_sided))
        })
    }

    /// The peer starts from the model's finest level, which has the source's triangles and the truth's normals.
    fn new(model: &Arc<Model>, normal_weight: f32, build: impl FnOnce(&PeerMesh, &Material) -> Levels) -> Result<Self> {
        let mut cut = Cut::new(model.clone());
        cut.set_error(0.0);
        let (mesh, mut snapshot) = (cut.to_mesh_with_levels(1), cut.snapshot());
        let mut materials =
            Vec::from_iter(snapshot.parts.iter().map(|it| model.materials()[it.material as usize].clone()));
        materials.iter_mut().for_each(|material| material.name.clear());
        materials.dedup();
        ensure!(materials.len() == 1, "the peer draws a model with one material, or with several that are alike");
        ensure!(mesh.colors.is_empty() && mesh.second_uvs.is_empty(), "the peer has no colours or second coordinates");

        snapshot.parts.truncate(1);
        snapshot.indices = SnapshotIndices::Strips(vec![0, 1, 2, RESTART]);
        (snapshot.parts[0].indices, snapshot.parts[0].triangles) = (0..4, 1);
        let mut stand_in = plan_of_one(model)?;
        stand_in.batches[0].snapshot = snapshot.into();
        let levels = build(&PeerMesh::new(&mesh, normal_weight), &materials[0]);
        Ok(Self { levels, sphere: model.bounding_sphere(), stand_in })
    }
}

/// Every plan of the peer's is a copy of one of these, so these settings say what lodvk's renderer does for the peer.
fn plan_of_one(model: &Arc<Model>) -> Result<FramePlan> {
    let mut manager = Manager::default();
    let mut settings = manager.settings().clone();
    (settings.indices, settings.occlusion) = (Indices::Strips, false);
    manager.set_settings(settings)?;
    let (id, Sphere { center, radius }) = (manager.add_model(model.clone()), model.bounding_sphere());
    manager.add_instance(id, Affine3A::IDENTITY)?;
    Ok(manager.plan(&Camera::perspective(center + 3.0 * radius, center, 60.0, radius, [64; 2])))
}

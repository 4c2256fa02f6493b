//! A model's graph as pages see it: the nodes of its trunk and of its leaves in one row, numbered by the levels that they make.

use glam::Vec3;

use super::page::{IMPORTED, Page, PageNode, PagePatch};
use super::vertices::{Layout, stride};
use crate::mesh::bounding_box;
use crate::model::{Hierarchy, Patch};
use crate::{Model, RESTART, Sphere};

pub(super) struct Graph<'a> {
    pub model: &'a Model,
    hierarchies: Vec<&'a Hierarchy>,
    /// For each of those, the numbers of its nodes. Both drains are 0.
    numbers: Vec<Vec<u32>>,
    /// For each number, its hierarchy and its node there.
    nodes: Vec<(usize, u32)>,
    /// The model's levels. The nodes from this number on are sources.
    pub levels: u32,
}

/// A page that has been cut out of a graph.
pub(super) struct Draft {
    pub page: Page,
    /// Around its patches.
    pub sphere: Sphere,
    /// The earlier pages that have its nodes' parents or its imports, but for the root.
    pub needs: Vec<u32>,
}

impl<'a> Graph<'a> {
    pub fn new(model: &'a Model) -> Self {
        let hierarchies = Vec::from_iter(model.hierarchies());
        let levels = model.foliage.as_ref().map_or(model.hierarchy.errors.len() as u32, |foliage| foliage.count());
        let hierarchy_of = |level: u32| {
            model.foliage.as_ref().map_or(0, |foliage| (foliage.split(level)[1] - foliage.split(level - 1)[1]) as usize)
        };
        let (mut numbers, mut nodes) = (vec![vec![0]; hierarchies.len()], vec![(0, 0)]);
        for hierarchy in (1..levels).map(hierarchy_of).chain(0..hierarchies.len()) {
            numbers[hierarchy].push(nodes.len() as u32);
            nodes.push((hierarchy, numbers[hierarchy].len() as u32 - 1));
        }
        Self { model, hierarchies, numbers, nodes, levels }
    }

    /// All numbers are below this.
    pub fn count(&self) -> u32 {
        self.nodes.len() as u32
    }

    /// The patches that a node replaces, each with the number of its child.
    pub fn patches(&self, number: u32) -> impl Iterator<Item = (&'a Patch, u32)> {
        let (at, node) = self.nodes[number as usize];
        let hierarchy = self.hierarchies[at];
        let all = hierarchy.patches_of_node[node].iter().map(move |&patch| &hierarchy.patches[patch as usize]);
        all.filter(move |patch| patch.parent == node).map(move |patch| (patch, self.numbers[at][patch.child as usize]))
    }

    /// The vertices of those, many more than once.
    pub fn vertices(&self, number: u32) -> impl Iterator<Item = usize> {
        let indices = self.patches(number).flat_map(|(patch, _)| &self.model.strips[patch.span()]);
        indices.filter(|&&index| index != RESTART).map(|&index| index as usize)
    }

    pub fn points(&self, number: u32) -> impl Iterator<Item = Vec3> {
        self.vertices(number).map(|vertex| self.model.vertices[vertex].position.into())
    }

    /// Makes a page of each list of nodes, with the vertices of the `streams`. No node may come in a list before that of a parent.
    pub fn cut_out(&self, lists: &[Vec<u32>], layout: &Layout, streams: &[&[u8]]) -> Vec<Draft> {
        let mut pages_of_nodes = vec![0; self.nodes.len()];
        (0..).zip(lists).for_each(|(id, nodes)| nodes.iter().for_each(|&node| pages_of_nodes[node as usize] = id));
        let mut vertices = Vertices {
            owners: vec![None; self.model.vertices.len()],
            last_uses: vec![[u32::MAX; 2]; self.model.vertices.len()],
        };
        let (mut needs, mut drafts) = (vec![Vec::new(); lists.len()], Vec::new());
        for (id, nodes) in (0..).zip(lists) {
            let (mut page, mut own) = (Page::default(), Vec::new());
            for &number in nodes {
                let ((hierarchy, node), first) = (self.nodes[number as usize], page.patches.len());
                for (patch @ &Patch { material, triangles, index_count, .. }, child) in self.patches(number) {
                    page.patches.push(PagePatch { child, material, triangles, index_count });
                    needs[pages_of_nodes[child as usize] as usize].extend((child != 0).then_some(id));
                    let local = |&index: &u32| vertices.local_index(index, id, &mut own, &mut page.imports);
                    page.indices.extend(self.model.strips[patch.span()].iter().map(local));
                }
                let error = self.hierarchies[hierarchy].errors.get(node as usize).copied().unwrap_or(f32::MAX);
                let patches = (page.patches.len() - first) as u32;
                page.nodes.push(PageNode { number, error, is_of_leaves: hierarchy == 1, patches });
            }
            let select = |(columns, stream): (_, &&[u8])| {
                let stride = stride(columns);
                own.iter().flat_map(|&vertex| &stream[vertex as usize * stride..][..stride]).copied().collect()
            };
            (page.vertices, page.streams) = (own.len() as u32, layout.columns().zip(streams).map(select).collect());
            let mut needs = std::mem::take(&mut needs[id as usize]);
            needs.extend(page.imports.iter().map(|import| import[0]));
            needs.retain(|&other| other != 0 && other != id);
            needs.sort_unstable();
            needs.dedup();
            drafts.push(Draft { page, sphere: self.sphere(nodes), needs });
        }
        drafts
    }

    fn sphere(&self, nodes: &[u32]) -> Sphere {
        let points = Vec::from_iter(nodes.iter().flat_map(|&node| self.points(node)));
        let [min, max] = bounding_box(points.iter().copied());
        let center = if points.is_empty() { Vec3::ZERO } else { min.midpoint(max) };
        Sphere { center, radius: points.iter().map(|point| point.distance(center)).fold(0.0, f32::max) }
    }
}

/// Where each of a model's vertices has gone so far.
struct Vertices {
    /// The first page that used it, and its place there.
    owners: Vec<Option<[u32; 2]>>,
    /// The last page that did, and its index there.
    last_uses: Vec<[u32; 2]>,
}

impl Vertices {
    /// A vertex that is new to the page joins its `own` or its `imports`.
    fn local_index(&mut self, index: u32, page: u32, own: &mut Vec<u32>, imports: &mut Vec<[u32; 2]>) -> u32 {
        let Some(last_use) = self.last_uses.get_mut(index as usize) else { return RESTART };
        if last_use[0] != page {
            let owner = *self.owners[index as usize].get_or_insert([page, own.len() as u32]);
            *last_use = [page, if owner[0] == page { owner[1] } else { IMPORTED | imports.len() as u32 }];
            if owner[0] == page { own.push(index) } else { imports.push(owner) }
        }
        last_use[1]
    }
}

//! Shares a graph's nodes out among pages, by band of error and by region.
//!
//! A node can be undone only after its parents, so no page may have a child of a later one. Each band has as many bytes as all
//! coarser ones together. Within it, a region keeps the nodes whose children it has too. What is left lies along the seams, and is
//! divided in the same way, into pages that come earlier. So a page needs only a few others, and all of those are near it.

use glam::Vec3;
use rayon::prelude::*;

use super::graph::Graph;
use crate::bake::hilbert_order;
use crate::mesh::bounding_box;

/// A root has about this much of a model, which is a thousand triangles.
const ROOT_BYTES: f32 = (16 << 10) as f32;
/// Pages are meant to have between so many bytes, which leaves room for the estimates to be off.
const LEAST_AIMED_BYTES: f32 = (68 << 10) as f32;
pub(super) const AIMED_BYTES: f32 = (122 << 10) as f32;
/// The seams take at least a tenth of a region, so it starts this much larger than a page.
const REGION_PAGES: f32 = 1.3;
/// Where the regions would keep less than this share, the nodes depend on each other across the model, and are divided by error alone.
const LEAST_KEPT_SHARE: f32 = 0.2;
/// What an index and a patch take in a page.
const INDEX_BYTES: f32 = 0.6;
const PATCH_BYTES: f32 = 3.0;

pub(super) struct Partitioner<'a> {
    graph: &'a Graph<'a>,
    centers: Vec<Vec3>,
    /// What each node is estimated to take in a page.
    bytes: Vec<f32>,
}

impl<'a> Partitioner<'a> {
    /// A vertex is estimated to take `vertex_bytes` in a page.
    pub fn new(graph: &'a Graph<'a>, vertex_bytes: f32) -> Self {
        let numbers = || (0..graph.count()).into_par_iter();
        let center = |node| graph.points(node).next().unwrap_or_default();
        let of_patches = |node| graph.patches(node).map(|it| PATCH_BYTES + INDEX_BYTES * it.0.index_count as f32).sum();
        let (centers, mut bytes): (_, Vec<f32>) =
            numbers().map(|node| (center(node), of_patches(node))).unzip::<_, f32, _, _>();
        let mut is_counted = vec![false; graph.model.vertices.len()];
        for node in (1..graph.count()).rev() {
            let own = graph.vertices(node).filter(|&vertex| !std::mem::replace(&mut is_counted[vertex], true));
            bytes[node as usize] += vertex_bytes * own.count() as f32;
        }
        Self { graph, centers, bytes }
    }

    pub fn bytes_of(&self, nodes: &[u32]) -> f32 {
        nodes.iter().map(|&node| f64::from(self.bytes[node as usize])).sum::<f64>() as f32
    }

    /// Corrects the estimates of some nodes by what their page has turned out to take.
    pub fn correct(&mut self, nodes: &[u32], page_bytes: usize) {
        let factor = page_bytes as f32 / self.bytes_of(nodes).max(1.0);
        nodes.iter().for_each(|&node| self.bytes[node as usize] *= factor);
    }

    /// The nodes of each page, and each page's band. The first page is the root. A small model has no other, and neither has one
    /// that `is_whole`.
    pub fn pages(&self, is_whole: bool) -> (Vec<Vec<u32>>, Vec<u32>) {
        let all = Vec::from_iter((1..self.graph.count()).rev());
        let (mut rest, mut bands, mut total) = (&all[..], Vec::new(), 0.0);
        let is_whole = is_whole || self.bytes_of(&all) <= AIMED_BYTES;
        while !rest.is_empty() {
            let (aim, least) = match bands.len() {
                0 if is_whole => (0.0, rest.len()),
                0 => (ROOT_BYTES, (self.graph.count() - self.graph.levels) as usize),
                _ => (AIMED_BYTES.max(total), 1),
            };
            let mut count = self.count_within(rest, aim).max(least);
            if !bands.is_empty() && self.bytes_of(&rest[count..]) < aim / 2.0 {
                count = rest.len();
            }
            total += self.bytes_of(bands.push_mut(rest.split_off(..count).unwrap_or_default()));
        }
        let divide = |(band, nodes): (usize, &[u32])| {
            let pages = if band == 0 { vec![nodes.to_vec()] } else { self.divide(nodes) };
            Vec::from_iter(pages.into_iter().map(|page| (self.across_the_surface(page), band as u32)))
        };
        bands.into_par_iter().enumerate().flat_map_iter(divide).unzip()
    }

    /// How many of the first nodes fit in some bytes.
    fn count_within(&self, nodes: &[u32], bytes: f32) -> usize {
        let sums = nodes.iter().scan(0.0, |sum, &node| {
            *sum += f64::from(self.bytes[node as usize]);
            Some(*sum)
        });
        sums.take_while(|&sum| sum <= f64::from(bytes)).count()
    }

    /// The pages of a band, whose nodes come from the coarsest to the finest.
    fn divide(&self, band: &[u32]) -> Vec<Vec<u32>> {
        let (mut left, mut pages) = (Vec::from_iter(band.iter().rev().copied()), Vec::<Vec<u32>>::new());
        while !left.is_empty() {
            let (bytes, mut layer) = (self.bytes_of(&left), Vec::new());
            let mut regions = (bytes / (REGION_PAGES * AIMED_BYTES)).ceil() as usize;
            // A single node may be larger than a page.
            let is_too_large = |page: &Vec<u32>| page.len() > 1 && self.bytes_of(page) > AIMED_BYTES;
            let kept_share = |layer: &[Vec<u32>]| layer.iter().map(|page| self.bytes_of(page)).sum::<f32>() / bytes;
            while layer.is_empty() || layer.iter().any(is_too_large) && kept_share(&layer) >= LEAST_KEPT_SHARE {
                layer = self.kept_by_regions(&left, regions.max(1));
                regions += regions / 8 + 1;
            }
            if kept_share(&layer) < LEAST_KEPT_SHARE {
                layer = vec![left[..self.count_within(&left, AIMED_BYTES).max(1)].to_vec()];
            }
            let mut taken = layer.concat();
            taken.sort_unstable();
            left.retain(|node| taken.binary_search(node).is_err());
            layer.into_iter().for_each(|page| self.append(&mut pages, page));
        }
        pages.reverse();
        pages
    }

    /// Adds a page that will come before all these. Two neighbours may always be joined, or share their nodes out anew by error.
    fn append(&self, pages: &mut Vec<Vec<u32>>, mut page: Vec<u32>) {
        let is_small = |page: &[u32]| self.bytes_of(page) < LEAST_AIMED_BYTES;
        if let Some(last) = pages.pop_if(|last| is_small(last) || is_small(&page)) {
            page.extend(last);
            let bytes = self.bytes_of(&page);
            if bytes > AIMED_BYTES {
                page.sort_unstable();
                let count = self.count_within(&page, bytes / 2.0).clamp(1, page.len() - 1);
                pages.push(page.drain(..count).collect());
            }
        }
        pages.push(page);
    }

    /// For each of some regions that keeps any of these rising nodes, those that have no child in another region or on a seam.
    fn kept_by_regions(&self, nodes: &[u32], regions: usize) -> Vec<Vec<u32>> {
        const SEAM: usize = usize::MAX;
        let (first, mut by_region) = (nodes[0], Vec::new());
        self.split(&mut nodes.to_vec(), regions, &mut by_region);
        let mut regions_of = vec![None; (nodes[nodes.len() - 1] - first) as usize + 1];
        for (region, own) in by_region.iter().enumerate() {
            own.iter().for_each(|&node| regions_of[(node - first) as usize] = Some(region));
        }
        let mut kept = vec![Vec::new(); by_region.len()];
        for &node in nodes {
            let region_of = |node: u32| regions_of[node.checked_sub(first)? as usize];
            let own = region_of(node).unwrap_or(SEAM);
            if self.graph.patches(node).filter_map(|(_, child)| region_of(child)).all(|region| region == own) {
                kept[own].push(node);
            } else {
                regions_of[(node - first) as usize] = Some(SEAM);
            }
        }
        kept.retain(|page| !page.is_empty());
        kept
    }

    /// Appends so many compact regions of about equal bytes.
    fn split(&self, nodes: &mut [u32], count: usize, regions: &mut Vec<Vec<u32>>) {
        if count == 1 || nodes.len() == 1 {
            return regions.push(nodes.to_vec());
        }
        let [min, max] = bounding_box(nodes.iter().map(|&node| self.centers[node as usize]));
        let (axis, half) = ((max - min).max_position(), count / 2);
        nodes.sort_by(|&a, &b| self.centers[a as usize][axis].total_cmp(&self.centers[b as usize][axis]));
        let middle = self.count_within(nodes, self.bytes_of(nodes) * half as f32 / count as f32);
        let (low, high) = nodes.split_at_mut(middle.clamp(1, nodes.len() - 1));
        self.split(low, half, regions);
        self.split(high, count - half, regions);
    }

    /// In this order, a node mostly uses vertices that those just before it have used.
    fn across_the_surface(&self, mut nodes: Vec<u32>) -> Vec<u32> {
        let place = hilbert_order(bounding_box(nodes.iter().map(|&node| self.centers[node as usize])));
        nodes.sort_by_cached_key(|&node| (place(self.centers[node as usize]), node));
        nodes
    }
}

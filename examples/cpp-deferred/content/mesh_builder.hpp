// Builds a mesh from curved surfaces, and bakes it with its tangents as an attribute of the engine's own.

#pragma once

#include <functional>
#include <lodvk_core.hpp>

#include "base/math.hpp"

struct MeshBuilder {
    std::vector<Vec3> positions, normals, tangents;
    std::vector<Vec2> uvs;
    std::vector<uint32_t> indices, triangle_materials;

    // Adds a grid over u and v from 0 to 1. Seen from the front, u runs to the right and v upwards.
    void add_surface(uint32_t material, uint32_t columns, uint32_t rows, const std::function<Vec3(float, float)> &at) {
        const auto first = uint32_t(positions.size());
        for (uint32_t row = 0; row <= rows; row++) {
            for (uint32_t column = 0; column <= columns; column++) {
                // The slopes are taken a little inside the edge, since a pole has none.
                const float step = 1e-3f, u = float(column) / float(columns), v = float(row) / float(rows);
                const float inside = std::clamp(v, 2 * step, 1 - 2 * step);
                const Vec3 tangent = normalize(at(u + step, inside) - at(u - step, inside));
                positions.push_back(at(u, v));
                normals.push_back(normalize(cross(tangent, at(u, inside + step) - at(u, inside - step))));
                tangents.push_back(tangent);
                uvs.push_back({u, 1 - v});
                if (row == rows || column == columns) continue;
                const uint32_t low = first + row * (columns + 1) + column, high = low + columns + 1;
                indices.insert(indices.end(), {low, low + 1, high + 1, low, high + 1, high});
                triangle_materials.insert(triangle_materials.end(), 2, material);
            }
        }
    }

    // Adds a tube between two points. `radius` gets the angle around it, and the share of the way along it.
    void add_tube(uint32_t material, uint32_t columns, uint32_t rows, Vec3 from, Vec3 to,
                  const std::function<float(float, float)> &radius) {
        const Vec3 axis = normalize(to - from), side = normalize(cross(axis, {0, 0.01f, 1})), back = cross(axis, side);
        add_surface(material, columns, rows, [&](float u, float v) {
            // The rows crowd towards the ends, where a rounded tube bends most.
            const float angle = u == 1 ? 0 : 2 * PI * u, along = 0.5f - 0.5f * std::cos(PI * v);
            return mix(from, to, along) + (side * std::cos(angle) + back * std::sin(angle)) * radius(angle, along);
        });
    }

    // Adds a tube with rounded ends, whose radius changes evenly between them.
    void add_capsule(uint32_t material, uint32_t rows, Vec3 from, Vec3 to, float from_radius, float to_radius) {
        const float total = length(to - from);
        add_tube(material, rows, rows, from, to, [=](float, float along) {
            const float radius = mix(from_radius, to_radius, along);
            const float into_cap = std::max(1 - std::min(along, 1 - along) * total / radius, 0.0f);
            return radius * std::sqrt(1 - into_cap * into_cap);
        });
    }

    // `mesh` brings the materials, the textures and the skin.
    lodvk::Model bake(lodvk_mesh mesh, const lodvk_bake_options *options = nullptr) const {
        // Tangents follow the surface anyway, so they keep the weight of 0 and add to no level's error.
        auto attribute = lodvk::defaults<lodvk_attribute>();
        attribute.name = "tangent";
        attribute.components = 3;
        attribute.values = &tangents[0].x;
        mesh.attribute_count = 1;
        mesh.attributes = &attribute;
        mesh.vertex_count = uint32_t(positions.size());
        mesh.positions = &positions[0].x;
        mesh.normals = &normals[0].x;
        mesh.uvs = &uvs[0].x;
        mesh.triangle_count = uint32_t(triangle_materials.size());
        mesh.indices = indices.data();
        mesh.triangle_materials = triangle_materials.data();
        return lodvk::Model(mesh, options);
    }
};

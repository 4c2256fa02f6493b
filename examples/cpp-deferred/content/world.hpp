// Places the content in a lodvk scene: an avenue of statues in a wooded valley, and a character who crosses it.

#pragma once

#include <cstring>
#include <map>

#include "content/character.hpp"
#include "content/statue.hpp"
#include "content/terrain.hpp"
#include "content/tree.hpp"

class World {
public:
    struct Statue {
        lodvk_instance_id id;
        Vec3 foot, tint;
    };

    lodvk::Scene scene;
    const lodvk::Terrain terrain = make_terrain();
    const Character character;
    lodvk_instance_id character_id = 0;
    std::vector<Statue> statues;
    // A draw finds its material here, by its model and its index.
    std::map<lodvk_model_id, std::vector<Material>> materials;

    World() {
        scene.set_terrain(terrain);
        place_statues(add(make_statue()));
        place_trees(add(make_tree()));
        character_id = place(add(character.bake()), character_transform(0), {1, 1, 1});
        set_time(0);
    }

    Mat4 character_transform(float time_s) const {
        const float heading = 0.9f;
        const Vec3 at = Vec3{-1.0f, 0, 4.5f} + Vec3{std::sin(heading), 0, std::cos(heading)} * (1.3f * time_s);
        return translation(on_ground(at.x, at.z)) * rotation_y(heading);
    }

    // lodvk remembers the transform and the pose of each view's last frame, for motion vectors.
    void set_time(float time_s) {
        const Character::Joints joints = Character::pose(time_s);
        const Vec4 bounds = Character::bounds(joints);
        auto pose = lodvk::defaults<lodvk_pose>();
        pose.joint_count = Character::JOINT_COUNT;
        pose.joints = joints[0].data();
        std::memcpy(pose.bounds, &bounds, sizeof pose.bounds);
        lodvk::check(lodvk_scene_set_poses(scene, &character_id, &pose, 1));
        scene.set_transform(character_id, character_transform(time_s).data());
    }

    Vec3 on_ground(float x, float z) const { return {x, terrain.height_at(x, z), z}; }

private:
    lodvk_model_id add(const Asset &asset) {
        const lodvk_model_id id = scene.add_model(asset.model);
        materials[id] = asset.materials;
        return id;
    }

    // The tint reaches shaders/mesh.vert as the instance's user data.
    lodvk_instance_id place(lodvk_model_id model, const Mat4 &transform, Vec3 tint) {
        const lodvk_instance_id id = scene.add_instance(model, transform.data());
        uint32_t words[4] = {};
        std::memcpy(words, &tint, sizeof tint);
        scene.set_user_data(id, words);
        return id;
    }

    void place_statues(lodvk_model_id model) {
        const Vec3 tints[] = {
            {1, 0.97f, 0.9f}, {0.95f, 0.6f, 0.2f}, {0.3f, 0.65f, 0.55f}, {0.8f, 0.38f, 0.3f}, {0.4f, 0.5f, 0.8f}};
        for (uint32_t row = 0; row < 24; row++) {
            for (uint32_t column = 0; column < 8; column++) {
                const float side = column % 2 ? 1.0f : -1.0f;
                const Vec3 foot = on_ground(side * (3.4f + 2.6f * float(column / 2)), 4 - 3.2f * float(row));
                const Vec3 tint = tints[(2 * row + column + row / 3) % std::size(tints)];
                const Mat4 transform = translation(foot) * rotation_y(-side * (0.4f + 0.7f * hash(row, column)));
                statues.push_back({place(model, transform, tint), foot, tint});
            }
        }
    }

    void place_trees(lodvk_model_id model) {
        Random random(3);
        for (int count = 0; count < 300;) {
            const float z = random.between(-330, 5), x = random.between(-1, 1) * (40 - 0.7f * z);
            const Vec3 foot = on_ground(x, z);
            const bool is_in_avenue = std::abs(x) < 15 && z > -80;
            if (is_in_avenue || foot.y > 42 || value_noise(x / 35, z / 35) < 0.35f) continue;
            const float size = random.between(0.8f, 1.35f), heading = random.between(0, 2 * PI);
            const Vec3 tint = mix(Vec3{0.8f, 1, 0.9f}, Vec3{2.2f, 1.1f, 0.6f}, std::pow(random.between(0, 1), 4.0f));
            place(model, translation(foot) * rotation_y(heading) * scaling({size, size, size}), tint);
            count++;
        }
    }
};

// A model's vertex, placed by its instance. Every vertex shader of a mesh calls `place_vertex`.

layout(set = 0, binding = 1, std430) restrict readonly buffer PoseStarts { uint lodvk_pose_starts[]; };
layout(set = 0, binding = 2, std430) restrict readonly buffer Poses { vec4 lodvk_poses[]; };
layout(set = 1, binding = 5, std430) restrict readonly buffer MorphOffsets { uvec4 lodvk_morph_offsets[]; };
#define LODVK_POSES

#include "lodvk.glsl"
#include "material.glsl"
#include "scene.glsl"
#include "variant.glsl"

layout(location = LOCATION_POSITION) in vec3 in_position;
layout(location = LOCATION_NORMAL) in vec2 in_normal;
layout(location = LOCATION_UV) in vec2 in_uv;
layout(location = LOCATION_SECOND_UV) in vec2 in_second_uv;
layout(location = LOCATION_SKIN) in uvec4 in_skin;
layout(location = LOCATION_MORPHS) in uvec2 in_morphs;
layout(location = LOCATION_COLOR) in vec4 in_color;
layout(location = LOCATION_TRANSFORM) in vec4 in_row_x;
layout(location = LOCATION_TRANSFORM + 1) in vec4 in_row_y;
layout(location = LOCATION_TRANSFORM + 2) in vec4 in_row_z;

layout(location = 0) out vec3 normal;
layout(location = 1) out vec3 relative;
layout(location = 2) out vec2 uv;
layout(location = 3) out vec4 color;
layout(location = 4) out vec3 to_viewer;
layout(location = 10) flat out vec2 view;
layout(location = 11) flat out mat3 normal_from_model;
layout(location = 14) out vec2 second_uv;

// A billboard's corner in the model, for an eye that lies in a direction from its centre.
vec3 turn_to(vec3 back) {
    const float PI = 3.14159265;
    float heading = back.xz == vec2(0.0) ? 0.0 : atan(back.x, back.z);
    view = vec2(heading / (2.0 * PI) + 1.0, asin(clamp(back.y, -1.0, 1.0)) / PI + 0.5) * vec2(VIEW_HEADINGS, VIEW_ELEVATIONS - 1);
    vec3 right = vec3(cos(heading), 0.0, -sin(heading));
    vec2 side = 2.0 * in_uv - 1.0;
    return (right * side.x - cross(back, right) * side.y) * material.sphere.w;
}

// Returns its position in the model, as it is posed.
vec3 place_vertex() {
    vec3 x = in_row_x.xyz, y = in_row_y.xyz, z = in_row_z.xyz;
    // The eye is subtracted first, so that an instance far from the origin keeps its precision.
    vec3 origin = vec3(in_row_x.w, in_row_y.w, in_row_z.w) - scene.eye;

    vec3 in_model = in_position, own_normal = lodvk_normal(in_normal);
    if (POSED) {
        lodvk_pose(in_model, own_normal, in_skin, in_morphs, material.joint_count);
    }
    if (BILLBOARD) {
        mat3 model_from_world = inverse(transpose(mat3(x, y, z)));
        vec3 centre = material.sphere.xyz;
        vec3 to_eye = model_from_world * (scene.viewer.xyz - origin * scene.viewer.w) - centre * scene.viewer.w;
        vec3 corner = turn_to(normalize(to_eye));
        // It comes half a radius forward along its rays, so that the ground does not cut off the model's near side.
        in_model = centre + corner + 0.5 * material.sphere.w * normalize(to_eye - corner * scene.viewer.w);
        normal_from_model = transpose(model_from_world);
    }
    vec3 position = in_model * mat3(x, y, z) + origin;
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
    to_viewer = scene.viewer.xyz - position * scene.viewer.w;

    if (SMOOTH) {
        normal = lodvk_world_normal(own_normal, in_row_x, in_row_y, in_row_z);
    }
    if (NEEDS_POSITION) {
        relative = position;
    }
    if (NEEDS_UV) {
        uv = in_uv;
    }
    if (SECOND_UVS) {
        second_uv = in_second_uv;
    }
    if (COLORS) {
        color = lodvk_color(in_color);
    }
    return in_model;
}

// Where a model's vertex lies, once it is posed and placed by its instance.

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

struct Placed {
    vec3 in_model; // As it is posed.
    vec3 normal; // In the model, and not of unit length.
    vec3 relative; // From the eye.
    vec2 view; // For an impostor, the place among its views from which it is seen.
};

// A billboard's corner in the model, for an eye that lies in a direction from its centre.
vec3 turn_to(vec3 back, out vec2 view) {
    const float PI = 3.14159265;
    float heading = back.xz == vec2(0.0) ? 0.0 : atan(back.x, back.z);
    view = vec2(heading / (2.0 * PI) + 1.0, asin(clamp(back.y, -1.0, 1.0)) / PI + 0.5) * vec2(VIEW_HEADINGS, VIEW_ELEVATIONS - 1);
    vec3 right = vec3(cos(heading), 0.0, -sin(heading));
    vec2 side = 2.0 * in_uv - 1.0;
    return (right * side.x - cross(back, right) * side.y) * material.sphere.w;
}

mat3 model_from_world() {
    return inverse(transpose(mat3(in_row_x.xyz, in_row_y.xyz, in_row_z.xyz)));
}

// About the most that the instance's transform lengthens anything.
float instance_scale() {
    vec3 squares = in_row_x.xyz * in_row_x.xyz + in_row_y.xyz * in_row_y.xyz + in_row_z.xyz * in_row_z.xyz;
    return sqrt(max(max(squares.x, squares.y), squares.z));
}

// An impostor comes forward along its rays by `advance` radii.
Placed place(float advance) {
    // The eye is subtracted first, so that an instance far from the origin keeps its precision.
    vec3 origin = vec3(in_row_x.w, in_row_y.w, in_row_z.w) - scene.eye;
    Placed placed = Placed(in_position, lodvk_normal(in_normal), vec3(0.0), vec2(0.0));
    if (POSED) {
        lodvk_pose(placed.in_model, placed.normal, in_skin, in_morphs, material.joint_count);
    }
    if (BILLBOARD) {
        vec3 centre = material.sphere.xyz;
        vec3 to_eye = model_from_world() * (scene.viewer.xyz - origin * scene.viewer.w) - centre * scene.viewer.w;
        vec3 corner = turn_to(normalize(to_eye), placed.view);
        placed.in_model = centre + corner + advance * material.sphere.w * normalize(to_eye - corner * scene.viewer.w);
    }
    placed.relative = placed.in_model * mat3(in_row_x.xyz, in_row_y.xyz, in_row_z.xyz) + origin;
    return placed;
}

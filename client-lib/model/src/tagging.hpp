#pragma once

#include "definition.hpp"
#include "element.hpp"

namespace objectcache::model {

/// Turns elements into tags, so that the tags of matching elements match.
///
/// Tags are flat, and a joker can stand for a whole tuple. So each index has a shape, which has room for
/// every tuple that the model spells out, and each element fills all places of that shape.
///
/// The daemon's index serves a tag up to its first joker. So a result also carries its tuple in each
/// rotation, as `Index@1/b/a`, and a write uses the rotation that puts its jokers last.
class Tagging {
public:
    explicit Tagging(const Definition& model);

    [[nodiscard]] std::vector<std::string> to_carry(const std::string& index, const Element& element) const;
    [[nodiscard]] std::string to_invalidate(const std::string& index, const Element& element) const;

private:
    /// Without parts, it is one place.
    struct Shape {
        std::vector<Shape> parts;
    };

    static void make_room(Shape& shape, const Expression& expression);
    static void fill(const Shape& shape, const Element& element, std::vector<std::string>& places);
    [[nodiscard]] std::vector<std::string> places_of(const std::string& index, const Element& element) const;

    std::map<std::string, Shape> shapes_;
};

} // namespace objectcache::model

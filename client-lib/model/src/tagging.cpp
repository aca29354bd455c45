#include "tagging.hpp"

#include "digest/digest.hpp"
#include "protocol/tags.hpp"

#include <objectcache/tag.hpp>

namespace objectcache::model {
namespace {

using ElementKind = Element::Kind;
using Places = std::vector<std::string>;

/// A tag has room for this many. One that leaves out the rest only matches more.
constexpr std::size_t most_places = 8;

bool has_joker(const Element& element) {
    return element.kind == ElementKind::All || std::any_of(element.parts.begin(), element.parts.end(), has_joker);
}

/// 42 and "42" come out the same, so that `User/42` from a script or a server drops either.
std::string place_in_tag(const Element& element) {
    if (has_joker(element)) return std::string{protocol::tag_joker};
    if (element.kind == ElementKind::None) return "%none";
    if (element.kind != ElementKind::Tuple) return base::shortened_element(tag_element(element.text));
    std::string text = "%(";
    for (const Element& part : element.parts) text += place_in_tag(part) + "%,";
    return base::shortened_element(text + "%)");
}

std::string tag_of(const std::string& index, Places places, std::size_t rotation) {
    std::string tag = base::shortened_element(tag_element(index));
    if (rotation != 0) tag += "@" + std::to_string(rotation);
    std::rotate(places.begin(), places.begin() + static_cast<std::ptrdiff_t>(rotation), places.end());
    for (const std::string& place : places) tag += "/" + place;
    return tag;
}

} // namespace

Tagging::Tagging(const Definition& model) {
    for (const std::string& index : model.indexes) shapes_[index];
    for (const Method& method : model.methods)
        for (const Access& access : method.accesses) make_room(shapes_[access.index], access.function.expression());
}

void Tagging::make_room(Shape& shape, const Expression& expression) {
    if (expression.kind != Expression::Kind::Tuple) return;
    shape.parts.resize(std::max(shape.parts.size(), expression.operands.size()));
    for (std::size_t i = 0; i < expression.operands.size(); ++i) make_room(shape.parts[i], expression.operands[i]);
}

void Tagging::fill(const Shape& shape, const Element& element, Places& places) {
    if (shape.parts.empty()) {
        places.push_back(place_in_tag(element));
        return;
    }
    const Element blank{ElementKind::None};
    const bool fits = element.kind == ElementKind::Tuple && element.parts.size() <= shape.parts.size();
    for (std::size_t i = 0; i < shape.parts.size(); ++i) {
        if (fits) fill(shape.parts[i], i < element.parts.size() ? element.parts[i] : blank, places);
        else fill(shape.parts[i], i == 0 || has_joker(element) ? element : blank, places);
    }
}

Places Tagging::places_of(const std::string& index, const Element& element) const {
    Places places;
    fill(shapes_.at(index), element, places);
    places.resize(std::min(places.size(), most_places));
    return places;
}

std::vector<std::string> Tagging::to_carry(const std::string& index, const Element& element) const {
    const Places places = places_of(index, element);
    std::vector<std::string> tags;
    for (std::size_t rotation = 0; rotation < places.size(); ++rotation)
        tags.push_back(tag_of(index, places, rotation));
    return tags;
}

std::string Tagging::to_invalidate(const std::string& index, const Element& element) const {
    const Places places = places_of(index, element);
    std::size_t best = 0;
    std::size_t longest = 0;
    for (std::size_t start = 0; start < places.size(); ++start) {
        std::size_t run = 0;
        while (run < places.size() && places[(start + run) % places.size()] != protocol::tag_joker) ++run;
        if (run > longest) best = start;
        longest = std::max(longest, run);
    }
    return tag_of(index, places, best);
}

} // namespace objectcache::model

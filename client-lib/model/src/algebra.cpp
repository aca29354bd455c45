#include "algebra.hpp"

#include <fmt/format.h>

namespace objectcache::model {
namespace {

using Accesses = std::vector<Access>;

/// Longer names of made indexes would not be read back.
constexpr std::size_t longest_made_name = 200;

/// Definition 14: the accesses of `method` through which it may depend on `other`, or that on it.
Accesses shared(const Method& method, const Method& other) {
    Accesses found;
    for (const Access& access : method.accesses)
        if (method.reads != other.reads && other.uses(access.index)) found.push_back(access);
    return found;
}

void add_all(Accesses& accesses, const Accesses& more) {
    for (const Access& access : more) add_once(accesses, access);
}

/// Their order is known only if one list has the other within it.
void merge_parameters(Method& method, const Method& other) {
    const bool is_longer = other.parameters.size() > method.parameters.size();
    std::vector<std::string> all = is_longer ? other.parameters : method.parameters;
    bool ordered = method.ordered && other.ordered;
    std::size_t last = 0;
    for (const std::string& name : is_longer ? method.parameters : other.parameters) {
        const auto place = static_cast<std::size_t>(std::find(all.begin(), all.end(), name) - all.begin());
        ordered = ordered && place < all.size() && place >= last;
        last = place;
        add_once(all, name);
    }
    method.parameters = std::move(all);
    method.ordered = ordered;
}

/// One method as each operand sees it.
struct Views {
    Method first;
    Method second;
};

class UnionBuilder {
public:
    UnionBuilder(Union kind, const Definition& first, Definition second) : kind_{kind} {
        united_.indexes = first.indexes;
        taken_.insert(first.indexes.begin(), first.indexes.end());
        taken_.insert(second.indexes.begin(), second.indexes.end());
        std::map<std::string, std::string> renamed;
        for (const std::string& index : second.indexes)
            united_.indexes.push_back(renamed[index] = first.has_index(index) ? free_name(index) : index);
        for (Method& method : second.methods)
            for (Access& access : method.accesses) access.index = renamed.at(access.index);

        const auto omitted = [](const Method& method) { return Method{method.interface, method.name}; };
        for (const Method& method : first.methods) {
            const Method* other = second.find(method.full_name());
            methods_.push_back({method, other != nullptr ? *other : omitted(method)});
        }
        for (const Method& method : second.methods)
            if (first.find(method.full_name()) == nullptr) methods_.push_back({omitted(method), method});
    }

    Definition run() {
        for (const Views& views : methods_) {
            Method method = merge_attributes(views.first, views.second);
            if (kind_ == Union::Naive || !method.reads) {
                add_all(method.accesses, views.first.accesses);
                add_all(method.accesses, views.second.accesses);
            }
            if (kind_ != Union::Naive)
                for (const Views& other : methods_) add_all(method.accesses, towards(views, other));
            united_.methods.push_back(std::move(method));
        }
        return std::move(united_);
    }

private:
    std::string free_name(const std::string& wanted) {
        const std::string stem = wanted.size() > longest_made_name ? "Index" : wanted;
        std::string name = stem;
        for (int number = 2; !taken_.insert(name).second; ++number) name = fmt::format("{}_{}", stem, number);
        return name;
    }

    /// All but the accesses. Where they differ on what may be kept, the stricter one counts.
    static Method merge_attributes(const Method& first, const Method& second) {
        Method method = first;
        method.accesses.clear();
        method.reads = first.reads || second.reads;
        method.cacheable = first.cacheable && second.cacheable;
        if (second.lifetime) method.lifetime = std::min(*second.lifetime, first.lifetime.value_or(Duration::max()));
        if (method.comparison.empty()) method.comparison = second.comparison;
        method.hints.insert(second.hints.begin(), second.hints.end());
        merge_parameters(method, second);
        return method;
    }

    /// What `method` needs for the sake of `other`, in a refined or product union.
    Accesses towards(const Views& method, const Views& other) {
        Accesses by_first = shared(method.first, other.first);
        Accesses by_second = shared(method.second, other.second);
        if (method.first.reads != method.second.reads) {
            // Only one operand knows it as a read. Whatever either knows to be a read cannot change it.
            if (other.first.reads || other.second.reads) return {};
            return method.first.reads ? by_first : by_second;
        }
        if (kind_ == Union::Refined) return method.first.reads && !by_second.empty() ? by_first : Accesses{};

        Accesses products;
        for (const Access& a : by_first)
            for (const Access& b : by_second)
                products.push_back({product_index(a.index, b.index), IndexFunction::pair(a.function, b.function)});
        return products;
    }

    const std::string& product_index(const std::string& first, const std::string& second) {
        const auto [entry, added] = products_.try_emplace({first, second});
        if (added) united_.indexes.push_back(entry->second = free_name(first + "_" + second));
        return entry->second;
    }

    Union kind_;
    std::vector<Views> methods_;
    std::set<std::string> taken_;
    std::map<std::pair<std::string, std::string>, std::string> products_;
    Definition united_;
};

std::string dot_text(std::string_view text) {
    std::string quoted = "\"";
    for (const char c : text) {
        if (c == '"' || c == '\\') quoted += {'\\', c};
        else if (c == '&') quoted += "&amp;";
        else quoted += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
    return quoted + '"';
}

} // namespace

Definition unite(Union kind, const Definition& first, Definition second) {
    return UnionBuilder{kind, first, std::move(second)}.run();
}

Definition clean(const Definition& model) {
    std::set<std::string> read;
    std::set<std::string> written;
    for (const Method& method : model.methods)
        for (const Access& access : method.accesses) (method.reads ? read : written).insert(access.index);
    const auto is_idle = [&](const std::string& index) {
        return !read.contains(index) || !written.contains(index);
    };

    Definition cleaned = model;
    std::erase_if(cleaned.indexes, is_idle);
    for (Method& method : cleaned.methods)
        std::erase_if(method.accesses, [&](const Access& access) { return is_idle(access.index); });
    return cleaned;
}

Definition normalize(Definition model) {
    if (model.indexes.size() < 2) return model;
    std::string name = fmt::format("{}", fmt::join(model.indexes, "_"));
    if (name.size() > longest_made_name) name = "Index";
    model.indexes = {name};
    for (Method& method : model.methods)
        for (Access& access : method.accesses)
            access = {name, IndexFunction::pair(IndexFunction::constant(access.index), access.function)};
    return model;
}

std::string to_graph(const Definition& model) {
    // An index may be called like a method, so the nodes' own names say which they are.
    const auto index_node = [](const std::string& name) { return dot_text("index " + name); };
    std::string text = "graph cachemodel {\n  rankdir=LR;\n";
    for (const std::string& index : model.indexes)
        text += fmt::format("  {} [shape=box, label={}];\n", index_node(index), dot_text(index));
    for (const Method& method : model.methods) {
        const std::string node = dot_text("method " + method.full_name());
        text += fmt::format("  {} [shape={}, label={}];\n", node, method.reads ? "ellipse" : "triangle, margin=0",
                            dot_text(method.full_name()));
        for (const Access& access : method.accesses) {
            const std::string index = index_node(access.index);
            text += fmt::format("  {} -- {} [label={}];\n", method.reads ? node : index,
                                method.reads ? index : node, dot_text(access.function.source()));
        }
    }
    return text + "}\n";
}

} // namespace objectcache::model

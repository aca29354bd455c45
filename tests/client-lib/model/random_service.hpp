#pragma once

// Random small services, and random correct models of them.

#include "model_file.hpp"
#include "precision.hpp"

#include <array>
#include <random>

namespace objectcache::testing {

/// Three tables of 3 by 3 counters. Each method reaches a cell, a row, a column or all of some of them.
class RandomService {
public:
    explicit RandomService(unsigned seed) : random_{seed} {
        for (int i = 0; i < 6; ++i) {
            Operation& operation = operations_.emplace_back(Operation{"m" + std::to_string(i), i % 2 == 0});
            for (int count = 1 + pick(2); count > 0; --count)
                operation.reaches.push_back(
                    {pick(3), {static_cast<Source>(pick(5)), static_cast<Source>(pick(5))}});
        }
    }

    int pick(int count) { return static_cast<int>(random_() % static_cast<unsigned>(count)); }

    model::Sample any_call() {
        return {{"S.m" + std::to_string(pick(6)), {{"n", pick(3)}}, {{"a", pick(3)}, {"b", {pick(3), "other"}}}}};
    }

    /// Sums what it reaches or, as a write, raises it.
    int perform(const model::Call& call) {
        const Operation& operation = operations_.at(static_cast<std::size_t>(call.method.back() - '0'));
        int sum = 0;
        for (const Reach& reach : operation.reaches) {
            const int row = position(reach.sources[0], call);
            const int column = position(reach.sources[1], call);
            for (int cell = 0; cell < 9; ++cell) {
                if ((row >= 0 && row != cell / 3) || (column >= 0 && column != cell % 3)) continue;
                int& counter =
                    cells_.at(9 * static_cast<std::size_t>(reach.table) + static_cast<std::size_t>(cell));
                sum += operation.reads ? counter : ++counter;
            }
        }
        return sum;
    }

    /// Definition 4, by trying it.
    bool really_depends(const model::Call& read, const model::Call& write) {
        const int before = perform(read);
        if (before != perform(read)) return false; // It is no read.
        perform(write);
        return perform(read) != before;
    }

    [[nodiscard]] bool is_read(const std::string& method) const { return (method.back() - '0') % 2 == 0; }

    /// Tables may share an index, each is seen more or less coarsely, and some reads pass for writes.
    std::string correct_model() {
        std::array<View, 3> views{};
        for (View& view : views) view = {pick(3), pick(6)};
        for (View& view : views)
            for (const View& other : views)
                if (other.index == view.index && pick(2) == 0) view.form = other.form;

        std::string xml = "<cachemodel><index name='I0'/><index name='I1'/><index name='I2'/><interface name='S'>";
        for (const Operation& operation : operations_) {
            const bool reads = operation.reads && pick(5) != 0;
            if (operation.reads && !reads && pick(2) == 0) continue;
            xml += "<method name='" + operation.name + "' access='" + (reads ? "r" : "w") +
                   "'><param name='a'/><param name='b'/>";
            for (const Reach& reach : operation.reaches) {
                const View& view = views.at(static_cast<std::size_t>(reach.table));
                xml += access(view.index, function(reach, view.form));
            }
            if (pick(4) == 0) xml += access(pick(3), pick(2) == 0 ? "none" : "$a$");
            xml += "</method>";
        }
        return xml + "</interface></cachemodel>";
    }

private:
    enum class Source { All, Argument, Item, Receiver, Next };
    struct Reach {
        int table;
        std::array<Source, 2> sources;
    };
    struct Operation {
        std::string name;
        bool reads;
        std::vector<Reach> reaches{};
    };
    struct View {
        int index;
        int form;
    };

    static int position(Source source, const model::Call& call) {
        switch (source) {
        case Source::Argument: return call.args.as()["a"];
        case Source::Item: return call.args.as()["b"][0];
        case Source::Receiver: return call.receiver.as()["n"];
        case Source::Next: return (call.args.as()["a"].get<int>() + 1) % 3;
        case Source::All: break;
        }
        return -1;
    }

    static std::string access(int index, const std::string& function) {
        return "<model index='I" + std::to_string(index) + "' ifun='" + function + "'/>";
    }

    std::string function(const Reach& reach, int form) {
        const auto spell = [&](Source source) -> std::string {
            const std::array texts{"$all$", "$a$", "$b$[0]", "$this$.getN()", "(($a$ + 1) % 3)"};
            return texts.at(pick(8) == 0 ? 0 : static_cast<std::size_t>(source));
        };
        std::string row = spell(reach.sources[0]);
        std::string column = spell(reach.sources[1]);
        if (form == 0 || (form > 2 && row == "$all$" && column == "$all$" && pick(2) == 0)) return "all";
        if (form == 1) return row == "$all$" ? row : row + " % 2";
        if (form == 2) return column;
        if (form == 3) return "new Pair(" + row + ", " + column + ")";
        if (form == 4) return "(" + std::to_string(reach.table) + ", " + column + ", " + row + ")";
        return "((" + row + ", none), (" + column + ", \"x\"))";
    }

    std::mt19937 random_;
    std::vector<Operation> operations_;
    std::array<int, 27> cells_{};
};

} // namespace objectcache::testing

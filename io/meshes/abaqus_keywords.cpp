// What is known of Abaqus's and CalculiX's keywords. Abaqus takes any start of a keyword or a
// parameter that no other has. Names are in lower case, without blanks.
#include <fmt/ranges.h>

#include <milpa/io/meshes/abaqus_keywords.hpp>

namespace milpa::detail {
namespace {

// Those that are read, with their parameters.
const std::map<std::string_view, std::string_view> mesh_keywords{
    {"node", "nset system input"},
    {"element", "type elset input"},
    {"nset", "nset elset generate instance internal unsorted input"},
    {"elset", "elset generate instance internal unsorted input"},
    {"surface",
     "name type combine crop internal trim property filletradius regiontype maxratio nooffset "
     "nothick scalethick input"},
    {"system", ""},
    {"ngen", "line nset system"},
    {"nfill", "bias nset singular twostep"},
    {"elgen", "elset allnodes"},
    {"part", "name"},
    {"endpart", ""},
    {"instance", "name part"},
    {"endinstance", ""},
    {"assembly", "name"},
    {"endassembly", ""},
    {"include", "input password"}};

constexpr std::string_view unsupported_keywords =
    "ncopy nmap elcopy imperfection import adjust symmetricmodelgeneration parametershapevariation";

// Materials, sections, loads, steps and output. Those that join parts, such as *Tie and *Equation,
// are not among them.
constexpr std::string_view harmless_keywords =
    "end heading preprint restart physicalconstants parameter amplitude timepoints orientation "
    "transform distribution- normal nodalthickness material elastic density expansion conductivity "
    "specificheat latentheat plastic creep- hyperelastic hyperfoam hypoelastic viscoelastic visco "
    "damping damage- depvar usermaterial cyclichardening deformationplasticity ratedependent "
    "mohrcoulomb- druckerprager- concrete- brittle- crushablefoam- eos- uniaxialtestdata "
    "biaxialtestdata planartestdata volumetrictestdata mullinseffect permeability porous- "
    "dielectric piezoelectric electricalconductivity magneticpermeability acousticmedium viscosity "
    "fluidconstants specificgasconstant heatgeneration inelasticheatfraction jouleheatfraction "
    "solidsection shellsection shellgeneralsection beamsection beamgeneralsection membranesection "
    "surfacesection fluidsection cohesivesection gasket- connector- sectioncontrols "
    "hourglassstiffness transverseshearstiffness rebar- mass rotaryinertia nonstructuralmass "
    "spring dashpot gap- surfaceinteraction surfacebehavior surfaceproperty- friction "
    "contactdamping contactcontrols initialconditions boundary cload dload dsload cflux dflux "
    "dsflux film- sfilm cfilm radiate sradiate cradiate temperature field basemotion loadcase "
    "endloadcase step endstep static dynamic- frequency buckle heattransfer coupledtemperature- "
    "uncoupledtemperature- coupledthermal- modal- steadystate- complexfrequency responsespectrum "
    "randomresponse geostatic soils massdiffusion electromagnetics cfd green noanalysis controls "
    "solvercontrols bulkviscosity fixedmassscaling variablemassscaling selecteigenmodes "
    "selectcyclicsymmetrymodes sensitivity design- objective constraint feasibledirection filter "
    "monitor print output nodefile nodeprint nodeoutput elfile elprint elementoutput "
    "elementmatrixoutput contactfile contactprint contactoutput energyfile energyprint "
    "energyoutput sectionprint sectionfile faceprint fileformat fileoutput integratedoutput-";

std::vector<std::string_view> all_keywords() {
  std::vector<std::string_view> names = words_of(unsupported_keywords);
  for (const auto& [name, parameters] : mesh_keywords) names.push_back(name);
  for (const std::string_view name : words_of(harmless_keywords))
    names.push_back(name.ends_with('-') ? name.substr(0, name.size() - 1) : name);
  return names;
}

// The names that begin so. One with which all the others begin too stands alone, as *Element does
// for *Elem.
std::vector<std::string_view> meanings_of(std::string_view start,
                                          std::span<const std::string_view> names) {
  std::vector<std::string_view> found;
  std::ranges::copy_if(names, std::back_inserter(found),
                       [&](std::string_view name) { return name.starts_with(start); });
  std::ranges::sort(found);
  if (!found.empty() && found.back().starts_with(found.front())) found.resize(1);
  return found;
}

void spell_out_parameters(AbaqusCard& card, std::string_view known, PassedOver& unknown) {
  for (auto& [name, value] : std::exchange(card.parameters, {})) {
    const std::vector<std::string_view> meanings = meanings_of(name, words_of(known));
    if (meanings.size() > 1)
      card.at().fail("the parameter {} may stand for {}; spell it out", shown(name),
                     fmt::join(meanings, " or "));
    if (meanings.empty()) unknown.note(card.keyword + ", " + name);
    if (!meanings.empty()) card.parameters[std::string(meanings[0])] = std::move(value);
  }
}

}  // namespace

void spell_out(AbaqusCard& card, PassedOver& unknown) {
  static const std::vector<std::string_view> names = all_keywords();
  const std::string given = card.keyword.substr(1);
  if (given.empty()) return unknown.note(card.keyword);
  const std::vector<std::string_view> meanings = meanings_of(given, names);
  if (meanings.empty()) {
    if (!is_listed(given, harmless_keywords)) unknown.note(card.keyword);
    return;
  }

  const auto matters = [](std::string_view name) {
    return mesh_keywords.contains(name) || is_listed(name, unsupported_keywords);
  };
  if (meanings.size() > 1 && std::ranges::any_of(meanings, matters))
    card.at().fail("{} may stand for *{}; spell it out", shown(card.keyword),
                   fmt::join(meanings, " or *"));
  card.keyword = fmt::format("*{}", meanings[0]);
  if (const auto read = mesh_keywords.find(meanings[0]); read != mesh_keywords.end())
    return spell_out_parameters(card, read->second, unknown);
  if (matters(meanings[0]))
    card.at().fail(
        "{} changes the mesh, and is not supported; export a deck that lists all nodes and "
        "elements",
        card.keyword);
}

bool is_abaqus_flag(std::string_view word) {
  return (word.size() >= 3 && std::string_view("generate").starts_with(word)) ||
         is_listed(word, "internal unsorted twostep");
}

}  // namespace milpa::detail

// The points of the models in models.txt, for TypeScript. A test holds the two against each other.
import type { SunSpecPoints } from "./model.ts";

type Words<Text> = Text extends `${infer Word} ${infer Rest}` ? Word | Words<Rest> : Text & string;
/** `Names` are separated by spaces. */
type Points<Names, Value = number> = { [Name in Words<Names>]: Value | null };
/** An enum is its symbol, or its number if it has none. */
type Enums<Names> = Points<Names, string | number>;
type Totals<Names> = Points<Names, number | bigint>;

type Phase = "A" | "B" | "C";
type Pair = "AB" | "BC" | "CA";
type Quadrant = "Q1" | "Q2" | "Q3" | "Q4";
type Line = "" | "L1" | "L2" | "L3";
type Timer = "WinTms" | "RvrtTms" | "RmpTms";

type Inverter = Enums<"St"> &
  Points<`A Aph${Phase} PPVph${Pair} PhVph${Phase} W Hz VA VAr PF WH DCA DCV DCW`> &
  Points<`TmpCab TmpSnk TmpTrns TmpOt StVnd Evt1 Evt2 EvtVnd${1 | 2 | 3 | 4}`>;

type Meter<LineVolts extends string, Ph extends string> = Points<
  | `${"A" | "PhV" | "W" | "VA" | "VAR" | "PF"}${"" | `ph${Phase}`}`
  | `PPV ${LineVolts}${Pair} Hz Evt`
  | `Tot${"Wh" | "VAh"}${"Exp" | "Imp"}${"" | `Ph${Phase}`}`
  | `TotVArh${"ImpQ1" | "ImpQ2" | "ExpQ3" | "ExpQ4"}${"" | `${Ph}${Phase}`}`
>;

/** The points that can be written. */
interface Settings {
  1: Points<"DA">;
  121: Points<`WMax VRef VRefOfs VMax VMin VAMax VArMax${Quadrant} WGra PFMin${Quadrant} MaxRmpRte ECPNomHz`> &
    Points<"VArAct", "SWITCH" | "MAINTAIN"> &
    Points<"ClcTotVA", "VECTOR" | "ARITHMETIC"> &
    Points<"ConnPh", Phase>;
  123: Points<"Conn_WinTms Conn_RvrtTms WMaxLimPct OutPFSet VArWMaxPct VArMaxPct VArAvalPct"> &
    Points<`${"WMaxLimPct" | "OutPFSet" | "VArPct"}_${Timer}`> &
    Points<"Conn", "DISCONNECT" | "CONNECT"> &
    Points<"WMaxLim_Ena OutPFSet_Ena VArPct_Ena", "DISABLED" | "ENABLED"> &
    Points<"VArPct_Mod", "NONE" | "WMax" | "VArMax" | "VArAval">;
  124: Points<`WChaMax WChaGra WDisChaGra StorCtl_Mod VAChaMax MinRsvPct OutWRte InWRte InOutWRte_${Timer}`> &
    Points<"ChaGriSet", "PV" | "GRID">;
  702: Points<"WMax WMaxOvrExt WOvrExtPF WMaxUndExt WUndExtPF VAMax VarMaxInj VarMaxAbs"> &
    Points<`${"W" | "VA"}${"Cha" | "DisCha"}RteMax VNom VMax VMin AMax PFOvrExt PFUndExt IntIslandCat`>;
  802: Points<"SocRsvMax SoCRsvMin CtrlHb AlmRst"> &
    Points<"SetOp", "CONNECT" | "DISCONNECT"> &
    Points<"SetInvState", "INVERTER_STOPPED" | "INVERTER_STANDBY" | "INVERTER_STARTED">;
}

/** The points that can only be read. */
interface Measured
  extends
    Record<101 | 102 | 103 | 111 | 112 | 113, Inverter>,
    Record<202 | 203 | 204, Meter<"PhVph", "Ph">>,
    Record<211 | 212 | 213 | 214, Meter<"PPVph", "ph">>,
    Record<121 | 123, unknown> {
  1: Points<"Mn Md Opt Vr SN", string>;
  120: Enums<"DERTyp"> &
    Points<`WRtg VARtg VArRtg${Quadrant} ARtg PFRtg${Quadrant} WHRtg AhrRtg MaxChaRte MaxDisChaRte`>;
  122: Points<"PVConn StorConn ECPConn VArAval WAval StSetLimMsk StActCtl Tms RtSt Ris"> &
    Totals<`ActWh ActVAh ActVArh${Quadrant}`> &
    Points<"TmSrc", string>;
  124: Points<"ChaState StorAval InBatV"> & Enums<"ChaSt">;
  160: Points<"Evt N TmsPer"> & {
    module: (Points<"ID DCA DCV DCW DCWH Tms Tmp DCEvt"> & Points<"IDStr", string> & Enums<"DCSt">)[];
  };
  201: Meter<"PPVph", "Ph">;
  701: Enums<"ACType St InvSt ConnSt"> &
    Points<`${"W" | "VA" | "Var" | "PF" | "A"}${Line} LLV LNV Hz VL1 VL2 VL3 VL1L2 VL2L3 VL3L1`> &
    Points<"Alrm DERMode TmpAmb TmpCab TmpSnk TmpTrns TmpSw TmpOt ThrotPct ThrotSrc"> &
    Totals<`Tot${"Wh" | "Varh"}${"Inj" | "Abs"}${Line}`> &
    Points<"MnAlrmInfo", string>;
  702: Enums<"NorOpCatRtg AbnOpCatRtg"> &
    Points<`WMaxRtg W${"Ovr" | "Und"}ExtRtg${"" | "PF"} VAMaxRtg VarMaxInjRtg VarMaxAbsRtg`> &
    Points<`${"W" | "VA"}${"Cha" | "DisCha"}RteMaxRtg VNomRtg VMaxRtg VMinRtg AMaxRtg`> &
    Points<"PFOvrExtRtg PFUndExtRtg ReactSusceptRtg CtrlModes IntIslandCatRtg">;
  713: Points<"WHRtg WHAvail SoC SoH"> & Enums<"Sta">;
  714: Points<"PrtAlrms NPrt DCA DCW"> & Totals<"DCWhInj DCWhAbs"> & { Prt: Port[] };
  802: Enums<"ChaSt LocRemCtl Typ State ReqInvState"> &
    Points<"AHRtg WHRtg WChaRteMax WDisChaRteMax DisChaRte SoCMax SoCMin SoC DoD SoH NCyc Hb StateVnd WarrDt"> &
    Points<`Evt1 Evt2 EvtVnd1 EvtVnd2 V VMax VMin CellV${"Max" | "Min"}${"" | "Str" | "Mod"} CellVAvg`> &
    Points<"A AChaMax ADisChaMax W ReqW">;
}

type Port = Points<"ID DCA DCV DCW Tmp DCAlrm"> &
  Points<"IDStr", string> &
  Enums<"PrtTyp DCSta"> &
  Totals<"DCWhInj DCWhAbs">;

export type PointsOfModel<Id> = Id extends keyof Measured
  ? Measured[Id] & (Id extends keyof Settings ? Settings[Id] : unknown)
  : SunSpecPoints;

export type SettingsOfModel<Id> = Id extends keyof Settings
  ? { readonly [Name in keyof Settings[Id]]?: NonNullable<Settings[Id][Name]> }
  : Id extends keyof Measured
    ? never
    : SunSpecPoints;

// The names, numbers and types of the standard objects that profiles read, and that vendors' MIBs import most.
// A line is a module's name, or a parent and its children: "parent: arc name Type 'units' [index]; ...".
// An arc may be left out if it is one more than the last. "type:" lists conventions, with their display hints.
import { type Definition, emptyModule, type Module } from "./definitions.ts";

const TABLE = `
SNMPv2-SMI RFC1155-SMI RFC1065-SMI RFC-1212 RFC-1215 SNMPv2-CONF SNMPv2-SMI-v1
: 0 ccitt; iso; joint-iso-ccitt; 0.0 zeroDotZero
iso: 3 org; 3.6 dod; 3.6.1 internet
internet: directory; mgmt; experimental; private; security; snmpV2; 2.1 mib-2; 2.1.10 transmission; 4.1 enterprises
snmpV2: snmpDomains; snmpProxys; snmpModules

SNMPv2-TC SNMPv2-TC-v1
type: DisplayString OCTETS '255a'; PhysAddress OCTETS '1x:'; MacAddress OCTETS(6) '1x:'; TAddress OCTETS
type: TruthValue INTEGER{true,false}; TestAndIncr INTEGER; TimeStamp TimeTicks; TimeInterval INTEGER
type: AutonomousType OID; InstancePointer OID; VariablePointer OID; RowPointer OID; TDomain OID
type: RowStatus INTEGER{active,notInService,notReady,createAndGo,createAndWait,destroy}
type: StorageType INTEGER{other,volatile,nonVolatile,permanent,readOnly}
type: DateAndTime OCTETS '2d-1d-1d,1d:1d:1d.1d,1a1d:1d'

SNMPv2-MIB RFC1213-MIB RFC-1213 RFC1158-MIB
mib-2: system; 3 at; ip; icmp; tcp; udp; egp; 11 snmp
system: sysDescr DisplayString; sysObjectID OID; sysUpTime TimeTicks; sysContact DisplayString
system: 5 sysName DisplayString; sysLocation DisplayString; sysServices INTEGER; sysORLastChange TimeStamp
snmpModules: snmpMIB; 1.1.5 snmpTraps

SNMP-FRAMEWORK-MIB
type: SnmpAdminString OCTETS '255t'; SnmpEngineID OCTETS; SnmpSecurityModel INTEGER
type: SnmpMessageProcessingModel INTEGER; SnmpSecurityLevel INTEGER{noAuthNoPriv,authNoPriv,authPriv}

IANAifType-MIB
type: IANAifType INTEGER{other,6=ethernetCsmacd,23=ppp,softwareLoopback,53=propVirtual,71=ieee80211,131=tunnel,135=l2vlan,l3ipvlan,161=ieee8023adLag,209=bridge}

IF-MIB
type: InterfaceIndex Integer32 'd'; InterfaceIndexOrZero Integer32 'd'; OwnerString OCTETS '255a'
mib-2: 2 interfaces; 31 ifMIB; 31.1 ifMIBObjects
interfaces: ifNumber Integer32; ifTable TABLE; 2.1 ifEntry [ifIndex]
ifEntry: ifIndex InterfaceIndex; ifDescr DisplayString; ifType IANAifType; ifMtu Integer32; ifSpeed Gauge32
ifEntry: 6 ifPhysAddress PhysAddress; ifAdminStatus INTEGER{up,down,testing}
ifEntry: 8 ifOperStatus INTEGER{up,down,testing,unknown,dormant,notPresent,lowerLayerDown}; ifLastChange TimeTicks
ifEntry: 10 ifInOctets Counter32; ifInUcastPkts Counter32; ifInNUcastPkts Counter32; ifInDiscards Counter32
ifEntry: 14 ifInErrors Counter32; ifInUnknownProtos Counter32; ifOutOctets Counter32; ifOutUcastPkts Counter32
ifEntry: 18 ifOutNUcastPkts Counter32; ifOutDiscards Counter32; ifOutErrors Counter32; ifOutQLen Gauge32; ifSpecific OID
ifMIBObjects: ifXTable TABLE; 1.1 ifXEntry [ifIndex]; 5 ifTableLastChange TimeTicks
ifXEntry: ifName DisplayString; ifInMulticastPkts Counter32; ifInBroadcastPkts Counter32; ifOutMulticastPkts Counter32
ifXEntry: 5 ifOutBroadcastPkts Counter32; ifHCInOctets Counter64; ifHCInUcastPkts Counter64
ifXEntry: 8 ifHCInMulticastPkts Counter64; ifHCInBroadcastPkts Counter64; ifHCOutOctets Counter64
ifXEntry: 11 ifHCOutUcastPkts Counter64; ifHCOutMulticastPkts Counter64; ifHCOutBroadcastPkts Counter64
ifXEntry: 14 ifLinkUpDownTrapEnable INTEGER{enabled,disabled}; ifHighSpeed Gauge32; ifPromiscuousMode TruthValue
ifXEntry: 17 ifConnectorPresent TruthValue; ifAlias DisplayString; ifCounterDiscontinuityTime TimeStamp

INET-ADDRESS-MIB
type: InetAddressType INTEGER{0=unknown,ipv4,ipv6,ipv4z,ipv6z,16=dns}; InetAddress OCTETS; InetAddressDNS OCTETS '255a'
type: InetAddressIPv4 OCTETS(4) '1d.1d.1d.1d'; InetAddressIPv6 OCTETS(16) '2x:2x:2x:2x:2x:2x:2x:2x'
type: InetAddressPrefixLength Unsigned32 'd'; InetPortNumber Unsigned32 'd'; InetZoneIndex Unsigned32 'd'
type: InetAutonomousSystemNumber Unsigned32 'd'; InetVersion INTEGER{0=unknown,ipv4,ipv6}; InetScopeType INTEGER

IPV6-TC
type: Ipv6Address OCTETS(16) '2x:'; Ipv6AddressPrefix OCTETS '2x:'; Ipv6AddressIfIdentifier OCTETS '2x:'
type: Ipv6IfIndex Integer32 'd'; Ipv6IfIndexOrZero Integer32 'd'

HCNUM-TC
type: CounterBasedGauge64 Counter64; ZeroBasedCounter64 Counter64

PerfHist-TC-MIB
type: PerfCurrentCount Gauge32; PerfIntervalCount Gauge32; PerfTotalCount Gauge32

RMON-MIB
type: EntryStatus INTEGER{valid,createRequest,underCreation,invalid}
mib-2: 16 rmon

RMON2-MIB
type: ZeroBasedCounter32 Gauge32; TimeFilter TimeTicks

BRIDGE-MIB
type: BridgeId OCTETS(8); Timeout Integer32 'd'
mib-2: 17 dot1dBridge; 17.1 dot1dBase; 17.2 dot1dStp; 17.4 dot1dTp
dot1dBase: 4 dot1dBasePortTable TABLE; 4.1 dot1dBasePortEntry [dot1dBasePort]
dot1dBasePortEntry: dot1dBasePort Integer32; dot1dBasePortIfIndex InterfaceIndex
dot1dStp: 15 dot1dStpPortTable TABLE; 15.1 dot1dStpPortEntry [dot1dStpPort]
dot1dStpPortEntry: dot1dStpPort Integer32

P-BRIDGE-MIB
type: EnabledStatus INTEGER{enabled,disabled}

Q-BRIDGE-MIB
type: PortList OCTETS; VlanIndex Unsigned32 'd'; VlanId Integer32 'd'; VlanIdOrAny Integer32 'd'
type: VlanIdOrNone Integer32 'd'; VlanIdOrAnyOrNone Integer32 'd'

ENTITY-MIB
type: PhysicalIndex Integer32 'd'; PhysicalIndexOrZero Integer32 'd'
type: PhysicalClass INTEGER{other,unknown,chassis,backplane,container,powerSupply,fan,sensor,module,port,stack,cpu}
mib-2: 47 entityMIB; 47.1.1.1 entPhysicalTable TABLE
entPhysicalTable: entPhysicalEntry [entPhysicalIndex]
entPhysicalEntry: entPhysicalIndex PhysicalIndex; entPhysicalDescr SnmpAdminString; entPhysicalVendorType OID
entPhysicalEntry: 4 entPhysicalContainedIn PhysicalIndexOrZero; entPhysicalClass PhysicalClass
entPhysicalEntry: 7 entPhysicalName SnmpAdminString; 11 entPhysicalSerialNum SnmpAdminString
entPhysicalEntry: 13 entPhysicalModelName SnmpAdminString

HOST-RESOURCES-MIB
type: KBytes Integer32; ProductID OID; InternationalDisplayString OCTETS
mib-2: 25 host; 25.1 hrSystem; 25.2 hrStorage; 25.3 hrDevice; 25.4 hrSWRun; 25.5 hrSWRunPerf
hrSystem: hrSystemUptime TimeTicks; hrSystemDate DateAndTime; 5 hrSystemNumUsers Gauge32; hrSystemProcesses Gauge32
hrStorage: hrStorageTypes; hrMemorySize KBytes 'KBytes'; hrStorageTable TABLE; 3.1 hrStorageEntry [hrStorageIndex]
hrStorageEntry: hrStorageIndex Integer32; hrStorageType AutonomousType; hrStorageDescr DisplayString
hrStorageEntry: 4 hrStorageAllocationUnits Integer32 'Bytes'; hrStorageSize Integer32; hrStorageUsed Integer32
hrStorageEntry: 7 hrStorageAllocationFailures Counter32
hrDevice: 2 hrDeviceTable TABLE; 2.1 hrDeviceEntry [hrDeviceIndex]; 3 hrProcessorTable TABLE; 3.1 hrProcessorEntry [hrDeviceIndex]
hrDeviceEntry: hrDeviceIndex Integer32; hrDeviceType AutonomousType; hrDeviceDescr DisplayString; hrDeviceID ProductID
hrDeviceEntry: 5 hrDeviceStatus INTEGER{unknown,running,warning,testing,down}; hrDeviceErrors Counter32
hrProcessorEntry: hrProcessorFrwID ProductID; hrProcessorLoad Integer32
hrSWRun: 2 hrSWRunTable TABLE; 2.1 hrSWRunEntry [hrSWRunIndex]
hrSWRunEntry: hrSWRunIndex Integer32; hrSWRunName InternationalDisplayString
hrSWRunPerf: hrSWRunPerfTable TABLE; 1.1 hrSWRunPerfEntry [hrSWRunIndex]
hrSWRunPerfEntry: hrSWRunPerfCPU Integer32; hrSWRunPerfMem KBytes 'KBytes'

UPS-MIB
type: PositiveInteger INTEGER 'd'; NonNegativeInteger INTEGER 'd'
mib-2: 33 upsMIB; 33.1 upsObjects
upsObjects: upsIdent; upsBattery; upsInput; upsOutput; upsBypass; upsAlarm; upsTest; upsControl; upsConfig
upsIdent: upsIdentManufacturer DisplayString; upsIdentModel DisplayString; upsIdentUPSSoftwareVersion DisplayString
upsIdent: 4 upsIdentAgentSoftwareVersion DisplayString; upsIdentName DisplayString
upsBattery: upsBatteryStatus INTEGER{unknown,batteryNormal,batteryLow,batteryDepleted}
upsBattery: 2 upsSecondsOnBattery INTEGER 'seconds'; upsEstimatedMinutesRemaining INTEGER 'minutes'
upsBattery: 4 upsEstimatedChargeRemaining INTEGER 'percent'; upsBatteryVoltage INTEGER '0.1 Volt DC'
upsBattery: 6 upsBatteryCurrent Integer32 '0.1 Amp DC'; upsBatteryTemperature Integer32 'degrees Centigrade'
upsInput: upsInputLineBads Counter32; upsInputNumLines INTEGER; upsInputTable TABLE; 3.1 upsInputEntry [upsInputLineIndex]
upsInputEntry: upsInputLineIndex INTEGER; upsInputFrequency INTEGER '0.1 Hertz'; upsInputVoltage INTEGER 'RMS Volts'
upsInputEntry: 4 upsInputCurrent INTEGER '0.1 RMS Amp'; upsInputTruePower INTEGER 'Watts'
upsOutput: upsOutputSource INTEGER{other,none,normal,bypass,battery,booster,reducer}; upsOutputFrequency INTEGER '0.1 Hertz'
upsOutput: 3 upsOutputNumLines INTEGER; upsOutputTable TABLE; 4.1 upsOutputEntry [upsOutputLineIndex]
upsOutputEntry: upsOutputLineIndex INTEGER; upsOutputVoltage INTEGER 'RMS Volts'; upsOutputCurrent INTEGER '0.1 RMS Amp'
upsOutputEntry: 4 upsOutputPower INTEGER 'Watts'; upsOutputPercentLoad INTEGER 'percent'
upsAlarm: upsAlarmsPresent Gauge32
`;

const ENTRY = /^(?:([\d.]+) )?([\w-]+)(?: (\w+)(?:\((\d+)\))?(?:\{(.+)\})?)?(?: '(.+)')?(?: \[(\w+)\])?$/;
const LONG_NAMES: Record<string, string> = {
  OCTETS: "OCTET STRING",
  OID: "OBJECT IDENTIFIER",
  TABLE: "SEQUENCE OF",
};

/** By name. Old names, such as RFC1213-MIB, stand for the module that took their place. */
export const STANDARD_MODULES = new Map<string, Module>();
/** The module of each name. No name is in two. */
export const STANDARD_NAMES = new Map<string, Module>();

for (const section of TABLE.trim().split("\n\n")) {
  const [heading = "", ...lines] = section.split("\n");
  const names = heading.split(" ");
  const module = emptyModule(names[0] ?? "", "built in");
  for (const name of names) STANDARD_MODULES.set(name, module);
  for (const definition of lines.flatMap(definitionsIn)) {
    module.definitions.set(definition.name, definition);
    STANDARD_NAMES.set(definition.name, module);
  }
}

function definitionsIn(line: string): Definition[] {
  const [parent, entries = ""] = line.split(/: (.*)/);
  let arcs = [0];
  return entries.split("; ").map((entry) => {
    const [, place, name = "", type, size, names, quoted, index] = ENTRY.exec(entry) ?? [];
    const syntax = type
      ? { name: LONG_NAMES[type] ?? type, size: Number(size) || undefined, names: namesIn(names) }
      : undefined;
    if (parent === "type") return { name, line: 0, syntax, hint: quoted };
    arcs = place?.split(".").map(Number) ?? [(arcs[0] ?? 0) + 1];
    const macro = type || index ? "OBJECT-TYPE" : "OBJECT IDENTIFIER";
    const parts = index ? [{ name: index, implied: false }] : undefined;
    return { name, line: 0, macro, parent: parent || undefined, arcs, syntax, units: quoted, index: parts };
  });
}

function namesIn(list: string | undefined): Record<number, string> | undefined {
  let number = 0;
  const entries = list?.split(",").map((entry) => {
    const [name = "", given = number + 1] = entry.split("=").reverse();
    return [(number = Number(given)), name] as const;
  });
  return entries && Object.fromEntries(entries);
}

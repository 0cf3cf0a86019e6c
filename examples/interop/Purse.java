// javax.smartcardio on an ACR1252U with a Classic purse:
//   tapsim run --model acr1252u example-purse -- java Purse.java
import java.nio.ByteBuffer;
import java.util.HexFormat;
import javax.smartcardio.Card;
import javax.smartcardio.CardChannel;
import javax.smartcardio.CardException;
import javax.smartcardio.CardTerminal;
import javax.smartcardio.CommandAPDU;
import javax.smartcardio.ResponseAPDU;
import javax.smartcardio.TerminalFactory;

public class Purse {
    private static final HexFormat HEX = HexFormat.of().withUpperCase();

    public static void main(String[] arguments) throws Exception {
        CardTerminal terminal = TerminalFactory.getInstance("PC/SC", null).terminals().list().get(0);
        Card card = terminal.connect("*");
        CardChannel channel = card.getBasicChannel();
        String uid = HEX.formatHex(send(channel, "FF CA 00 00 00", 0x9000));
        System.out.println(terminal.getName() + ": UID " + uid);

        send(channel, "FF 82 00 00 06 A0A1A2A3A4A5", 0x9000);
        send(channel, "FF 86 00 00 05 01 00 05 60 00", 0x9000);
        int before = balance(channel);
        send(channel, "FF D7 00 05 05 02 000000FA", 0x9000);
        int after = balance(channel);
        if (after != before - 250) {
            throw new CardException("paid 250 of " + before + ", but " + after + " are left");
        }
        send(channel, "FF D7 00 05 05 01 000000FA", 0x6300); // key A may not top up
        System.out.println("paid 250 of " + before);
        card.disconnect(true);
    }

    private static int balance(CardChannel channel) throws CardException {
        return ByteBuffer.wrap(send(channel, "FF B1 00 05 04", 0x9000)).getInt();
    }

    private static byte[] send(CardChannel channel, String apdu, int status) throws CardException {
        ResponseAPDU response = channel.transmit(new CommandAPDU(HEX.parseHex(apdu.replace(" ", ""))));
        if (response.getSW() != status) {
            throw new CardException(apdu + " gave " + HEX.formatHex(response.getBytes()));
        }
        return response.getData();
    }
}
